"""Versions: each distinct algorithm and set of parameters in a study has a number."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from sqlalchemy import func, select

from tmsvault.blobs.digests import digest_json
from tmsvault.db.derivatives import Version
from tmsvault.db.engine import Db
from tmsvault.derivatives.catalog import find_analysis
from tmsvault.errors import Invalid, NotFound
from tmsvault_analysis.declaration import Analysis, analysis_names, given
from tmsvault_schemas.problems import validation_problems


def default_version(db: Db, study_id: int, analysis: str) -> Version | None:
    """The pinned version, or else the newest."""
    versions = select(Version).filter_by(study_id=study_id, analysis=analysis)
    return db.scalar(versions.order_by(Version.is_pinned.desc(), Version.number.desc()).limit(1))


def upstream_versions(db: Db, version: Version) -> list[Version]:
    """The versions of a version's prerequisites."""
    return [db.get_one(Version, version_id) for version_id in version.upstream.values()]


def resolve_version(db: Db, study_id: int, name: str, asked: Mapping[str, Any]) -> Version:
    """The version that a request means, made if it is new. Hold the study's lock."""
    analysis = find_analysis(name)
    others = set(analysis_names()) - set(analysis.parameters.model_fields)
    parameters = _validated(analysis, {key: asked[key] for key in asked if key not in others})
    prerequisites = given(analysis.prerequisites, parameters)
    if unused := sorted(set(asked) & others - set(prerequisites)):
        raise Invalid(f"{name} does not use {unused[0]}. Remove the parameters for it.")
    upstream = {key: _prerequisite(db, study_id, key, asked.get(key)) for key in prerequisites}
    resolved = parameters.model_dump(mode="json")
    digests = {key: version.digest for key, version in upstream.items()}
    digest = digest_json([name, analysis.algorithm, resolved, digests])
    version = db.scalar(select(Version).filter_by(study_id=study_id, digest=digest))
    if version is None:
        newest = select(func.max(Version.number)).filter_by(study_id=study_id, analysis=name)
        version = Version(
            study_id=study_id,
            analysis=name,
            number=(db.scalar(newest) or 0) + 1,
            algorithm=analysis.algorithm,
            parameters=resolved,
            upstream={key: found.id for key, found in upstream.items()},
            digest=digest,
        )
        db.add(version)
        db.flush()
    return version


def _validated(analysis: Analysis[Any], asked: Mapping[str, Any]) -> Any:
    try:
        return analysis.parameters.model_validate(asked)
    except ValidationError as error:
        problems = validation_problems(error, analysis.parameters)
        raise Invalid(f"The parameters of {analysis.name} are not valid.", problems) from None


def _prerequisite(db: Db, study_id: int, name: str, asked: Any) -> Version:
    """By its parameters, by its number, or else the study's default."""
    if isinstance(asked, dict):
        return resolve_version(db, study_id, name, asked)
    if asked is None:
        version = default_version(db, study_id, name)
    else:
        versions = db.scalars(select(Version).filter_by(study_id=study_id, analysis=name))
        version = next((v for v in versions if str(v.number) == str(asked).removeprefix("v")), None)
        if version is None:
            raise NotFound(f"The study has no version {asked} of {name}. Give its parameters.")
    return resolve_version(db, study_id, name, as_request(db, version) if version else {})


def as_request(db: Db, version: Version) -> dict[str, Any]:
    """The parameters that lead to a version, or to its successor if an algorithm has changed."""
    upstream = {
        source.analysis: as_request(db, source) for source in upstream_versions(db, version)
    }
    return {**version.parameters, **upstream}
