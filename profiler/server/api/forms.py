"""An upload's options, and the files of a multipart form."""

import shutil
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any
from zipfile import ZipFile

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field as FormField
from python_multipart.multipart import File, FormParser, parse_options_header

from profiler.analysis.terms import Scheme
from profiler.clock import rfc_3339
from profiler.errors import InputError, LimitError
from profiler.server.api.problems import RefusalError, invalid

FORM_TYPE = "multipart/form-data"

_MAX_PARTS = 64
_MAX_FIELD_BYTES = 1024
_READ_BYTES = 2**18


class UploadOptions(BaseModel):
    """Facts that a record's file may lack. They match the command line's options."""

    model_config = ConfigDict(extra="forbid")

    fs: Annotated[float | None, Field(description="The sampling rate in Hz.")] = None
    lead: Annotated[
        list[str], Field(description="A lead, array or sheet, by name or number from 1.")
    ] = []
    unit: Annotated[str | None, Field(description="V, mV or uV.")] = None
    scheme: Annotated[Scheme | None, Field(description="By default, the patient's own.")] = None
    start: Annotated[
        str | None,
        AfterValidator(lambda text: text if text is None else rfc_3339(text)),
        Field(description="The RFC 3339 time of sample 0. By default, the file's own."),
    ] = None


def unpack_form(
    body: Path, content_type: str, options: UploadOptions
) -> tuple[Path, UploadOptions]:
    """Unpack a saved multipart form, and return the file to open and the upload's options.

    Several files are put into one zip. The form's fields override ``options``, or add to its leads.
    The saved body is deleted.
    """
    files: list[File] = []
    fields: list[FormField] = []
    try:
        _parse(body, content_type, files, fields)
        body.unlink()
        return _as_one_file(files, body.with_name("form")), _with_fields(options, fields)
    finally:
        for file in files:
            file.close()


def _parse(body: Path, content_type: str, files: list[File], fields: list[FormField]) -> None:
    ended: list[bool] = []
    try:
        parser = FormParser(
            FORM_TYPE,
            on_field=fields.append,
            on_file=files.append,
            on_end=lambda: ended.append(True),
            boundary=parse_options_header(content_type)[1].get(b"boundary"),
            config={"MAX_FIELD_SIZE": _MAX_FIELD_BYTES},
        )
        with body.open("rb") as source:
            while block := source.read(_READ_BYTES):
                parser.write(block)
                if len(files) + len(fields) > _MAX_PARTS:
                    raise LimitError(f"A form has at most {_MAX_PARTS} parts. Send a zip.")
    except FormParserError:
        ended.clear()
    if not ended:
        detail = "The body is not a whole form of files and short fields. Try -F file=@PATH."
        raise RefusalError("malformed-body", detail)


def _as_one_file(files: list[File], path: Path) -> Path:
    if not files:
        raise InputError("The form has no file. With curl, name one as -F file=@PATH.")
    for file in files:
        file.file_object.seek(0)
    if len(files) == 1:
        with path.open("wb") as copy:
            shutil.copyfileobj(files[0].file_object, copy)
        return path
    names = [PureWindowsPath((f.file_name or b"").decode(errors="replace")).name for f in files]
    if len(set(names) - {""}) < len(names):
        raise InputError("Each file of the form needs a name of its own.")
    with ZipFile(path, "w") as archive:
        for name, file in zip(names, files, strict=True):
            with archive.open(name[:255], "w", force_zip64=True) as member:
                shutil.copyfileobj(file.file_object, member)
    return path


def _with_fields(options: UploadOptions, fields: list[FormField]) -> UploadOptions:
    merged: dict[str, Any] = options.model_dump()
    for field in fields:
        name, value = (
            (text or b"").decode(errors="replace") for text in (field.field_name, field.value)
        )
        merged[name] = [*merged[name], value] if name == "lead" else value
    try:
        return UploadOptions.model_validate(merged)
    except ValidationError as error:
        raise invalid(error.errors()) from None
