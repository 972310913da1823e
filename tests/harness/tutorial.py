"""The tutorial as a shell script, so that tests run the very text that users read."""

import re
import shlex

from harness.tools import SOURCE

BLOCK = re.compile(r"(?:Save\sthis\sas\s`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.M | re.S)


def sections() -> dict[str, str]:
    parts = re.split(r"^## (.*)\n", (SOURCE / "docs/tutorial.md").read_text(), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def script(text: str) -> str:
    """It saves the files, runs the commands, and fails unless they print what follows them."""
    lines = ["set -e", "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT"]
    for name, language, body in BLOCK.findall(text):
        if name:
            lines.append(f"printf %s {shlex.quote(body)} > {shlex.quote(name)}")
        elif language == "sh":
            lines.append(f"{{\n{body}}} > .printed")
        elif language == "text":
            lines.append(f"printf %s {shlex.quote(body)} | diff - .printed")
        else:
            raise ValueError(f"the tutorial does not say what to do with this:\n{body}")
    return "\n".join(lines)
