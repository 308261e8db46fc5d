"""What is recorded of a body. tests/api/compatibility/outlines.rs reads bodies the same way."""

import json
import re
from collections import Counter
from xml.etree import ElementTree


def outline(content_type, text):
    if "json" in content_type:
        return json.loads(text)
    if "svg" in content_type:
        elements = list(ElementTree.fromstring(text).iter())
        return {
            "elements": Counter(element.tag.split("}")[-1] for element in elements),
            "texts": [words for element in elements if (words := (element.text or "").strip())],
        }
    if "event-stream" in content_type:
        return json.loads(re.findall(r"^data:(.*)", text, re.MULTILINE)[-1])
    if "version=0.0.4" in content_type:
        series = re.findall(r"^(\w+)(.*) \S+$", text, re.MULTILINE)
        return {
            "types": dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.MULTILINE)),
            "labels": {name: re.findall(r'(\w+)="', labels) for name, labels in series},
        }
    return text.split("\n")
