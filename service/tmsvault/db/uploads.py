"""The table of files that have arrived, or are arriving, and belong to no session yet."""

from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from tmsvault.db.base import Base, Count, Created, Digest, owner


class Upload(Base):
    """One file in the incoming folder. It has its digest once it is complete."""

    __tablename__ = "uploads"
    __table_args__ = (
        CheckConstraint("received_bytes BETWEEN 0 AND size_bytes", name="within_size"),
        CheckConstraint("digest IS NULL OR received_bytes = size_bytes", name="digest_when_whole"),
    )

    id: Mapped[str] = mapped_column(primary_key=True)
    study_id: Mapped[int] = owner("studies.id")
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    size_bytes: Mapped[Count]
    received_bytes: Mapped[Count]
    digest: Mapped[Digest | None]
    created_at: Mapped[Created]
