"""The OpenAPI document. Bodies are read as scenarios are, not by FastAPI, so their schemas are added here."""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from codesign_ros import __version__
from codesign_ros.model.quantities import as_sequence
from codesign_ros.views.access import ServerAccess
from codesign_ros.views.api import gate
from codesign_ros.views.api.shapes import RefusalView

Bodies = dict[tuple[str, str], type[BaseModel]]  # by path and method

_REFERENCE = "#/components/schemas/{model}"
_INTRODUCTION = (
    "Give work to a fleet, follow it, and operate it. A quantity is an SI number or text with a unit, and times count "
    f"from the start of the run. A body may have {gate.MOST_BYTES:,} bytes. "
    "Calls with the token are limited to {} a second and {:,} at once, ".format(*gate.WITH_TOKEN)
    + "and all others together to {} a second and {:,} at once.".format(*gate.WITHOUT_TOKEN)
)
_ALWAYS = {
    403: "The Host or Origin header is not this server's.",
    429: "Too many calls.",
    503: "No scheduler answers, or it cannot write its journal. It is safe to send the call again.",
}
_INVALID = {422: "A value is wrong; `field` names it."}
_FOR_AN_ID = {404: "There is no such request."}
_FOR_A_TOKEN = {401: "The token is missing or wrong."}
_FOR_A_CHANGE = _INVALID | {409: "It conflicts, is too late, or cannot be done."}
_FOR_A_BODY = {400: "The body is not JSON.", 408: "The body came too slowly.", 413: "The body is too large."}


class _AsWritten(GenerateJsonSchema):
    """A quantity may be text with a unit, and a list of amounts may be a single one."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        if schema["function"]["function"] is as_sequence:
            return {"anyOf": [inner["items"], inner]}
        if inner.get("type") == "string":
            return {"anyOf": [inner | {"minLength": 1, "maxLength": 200}, {"type": "number"}]}
        return {"anyOf": [inner, {"type": "string"}]} if inner.get("type") == "number" else inner


def describe(app: FastAPI, bodies: Bodies, access: ServerAccess) -> dict[str, Any]:
    document = get_openapi(title="codesign_ros", version=__version__, description=_INTRODUCTION, routes=app.routes)
    models = [(kind, "validation") for kind in dict.fromkeys((RefusalView, *bodies.values()))]
    _, added = models_json_schema(models, ref_template=_REFERENCE, schema_generator=_AsWritten)  # type: ignore[arg-type]
    schemas = {name: it for name, it in document["components"]["schemas"].items() if "ValidationError" not in name}
    token = {"type": "http", "scheme": "bearer", "description": "CODESIGN_ROS_TOKEN, or the one made at the start."}
    document["components"] = {"schemas": schemas | added["$defs"], "securitySchemes": {"token": token}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            problems = _ALWAYS | (_INVALID if "parameters" in operation else {})
            problems |= _FOR_AN_ID if path.endswith(("{id}", "choose")) else {}
            if method != "get":
                problems |= _FOR_A_CHANGE
            if access.needs_token(method.upper(), path):
                operation["security"] = [{"token": []}]
                problems |= _FOR_A_TOKEN
            if kind := bodies.get((path, method)):
                is_needed = any(field.is_required() for field in kind.model_fields.values())
                operation["requestBody"] = {"required": is_needed} | _holding(kind)
                problems |= _FOR_A_BODY
            for status, meaning in sorted(problems.items()):
                operation["responses"][str(status)] = {"description": meaning} | _holding(RefusalView)
    return _named_by_title(document)


def _named_by_title(document: dict[str, Any]) -> dict[str, Any]:
    """Client generators name their classes for the schemas, so those must not follow the names of our own classes."""
    schemas = document["components"]["schemas"]
    titles = {name: schema.get("title", name) for name, schema in schemas.items()}
    document["components"]["schemas"] = {titles[name]: schema for name, schema in schemas.items()}
    text = json.dumps(document)
    for name, title in titles.items():
        text = text.replace(json.dumps(_REFERENCE.format(model=name)), json.dumps(_REFERENCE.format(model=title)))
    return dict(json.loads(text))


def _holding(kind: type[BaseModel]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": {"$ref": _REFERENCE.format(model=kind.__name__)}}}}
