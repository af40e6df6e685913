"""An export as a response."""

import json

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from tmsvault.cohorts.export import Export
from tmsvault_schemas.queries import WARNINGS_HEADER


class ExportResponse(StreamingResponse):
    """Streams a file, and ends its transaction even if the reader goes away."""

    def __init__(self, export: Export) -> None:
        headers = {
            "Content-Disposition": f'attachment; filename="{export.name}"',
            WARNINGS_HEADER: json.dumps(export.warnings),
        }
        super().__init__(export.chunks, headers=headers, media_type=export.media_type)
        self._chunks = export.chunks

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._chunks.close()
