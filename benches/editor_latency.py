"""Times diagnostics after an edit to a 2,000-line file, beside `lszc check` and a whole build."""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from type_checking import higher_order

DEMO = Path(__file__).parent.parent / "examples" / "tones.lsz"
LINES = 2000


class Editor:
    """Just enough of a client to type at the end of one file."""

    def __init__(self, lszc: str, source: Path) -> None:
        self.server = subprocess.Popen([lszc, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.document: dict[str, Any] = {"uri": source.as_uri(), "version": 0}
        self.ask({"id": 1, "method": "initialize", "params": {"capabilities": {}}})
        opened = {"textDocument": {**self.document, "text": source.read_text()}}
        self.ask({"method": "textDocument/didOpen", "params": opened})

    def ask(self, message: dict[str, Any]) -> Any:
        """Sends a message, and returns the next one from the server."""
        requests, answers = self.server.stdin, self.server.stdout
        assert requests and answers
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        requests.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        requests.flush()
        length = int(answers.readline().split()[1])
        answers.readline()
        return json.loads(answers.read(length))

    def edit(self) -> None:
        """Rewrites a last line, which is wrong every other time, and waits for the verdict."""
        self.document["version"] += 1
        errors = self.document["version"] % 2
        line = {"start": {"line": LINES, "character": 0}, "end": {"line": LINES, "character": 99}}
        change = {"range": line, "text": "let last = dot [1] " + ["[1]", "[1, 2]"][errors]}
        params = {"textDocument": self.document, "contentChanges": [change]}
        answer = self.ask({"method": "textDocument/didChange", "params": params})
        if len(answer["params"]["diagnostics"]) != errors:
            raise SystemExit(f"unexpected diagnostics: {answer}")


def milliseconds(action: Callable[[], object]) -> float:
    # A typist pauses too, and the server tidies up meanwhile.
    time.sleep(0.02)
    start = time.perf_counter()
    action()
    return 1e3 * (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lszc", default="target/release/lszc")
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "long.lsz")
        source.write_text(higher_order(LINES))
        editor = Editor(options.lszc, source)
        check = [options.lszc, "check", source]
        build = [options.lszc, "-O2", DEMO, "-o", Path(folder, "tones")]
        actions: dict[str, Callable[[], object]] = {
            "diagnostics after an edit": editor.edit,
            "lszc check": lambda: subprocess.run(check, check=True),
            "lszc -O2 on the demo": lambda: subprocess.run(build, check=True),
        }
        rounds = [list(map(milliseconds, actions.values())) for _ in range(options.repeats)]
        editor.server.communicate()
    for name, times in zip(actions, zip(*rounds)):
        print(f"{name:26} median {statistics.median(times):7.1f} ms, best {min(times):7.1f} ms")


if __name__ == "__main__":
    main()
