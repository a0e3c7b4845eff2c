"""Write the JSON Schemas in this folder from the models: `python protocol/schema/generate.py`."""

import json
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from motefield_protocol import messages

SHAPES: dict[str, Any] = {
    "host-status": messages.HostStatus,
    "node-state": messages.NodeState,
    "order": messages.Command,
    "bundle": messages.Bundle,
    "report": messages.Report,
    "run-status": messages.RunStatus,
    "measured-links": messages.MeasuredLinks,
    "request": messages.Request,
    "fragment": messages.Fragment,
    "serial-line": messages.SerialLine,
    "body": messages.Advert | messages.Data | messages.Handover | messages.Beacon | messages.Fluid,
    "reading": messages.Reading,
}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_files() -> dict[str, str]:
    files = {}
    for name, shape in SHAPES.items():
        schema = TypeAdapter(shape).json_schema(schema_generator=_Generator)
        schema.pop("discriminator", None)
        for model in (schema, *schema.get("$defs", {}).values()):
            if "v" in model.get("properties", {}):  # the models fill it in, but it must be sent
                model["required"] = ["v", *model.get("required", [])]
        document = {"$schema": _Generator.schema_dialect} | schema
        files[f"{name}.json"] = json.dumps(document, indent=1, ensure_ascii=False) + "\n"
    return files


if __name__ == "__main__":
    for file_name, text in schema_files().items():
        Path(__file__).with_name(file_name).write_text(text, encoding="utf-8")
