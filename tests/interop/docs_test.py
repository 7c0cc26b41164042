"""The manual is true: its examples run, its links lead somewhere, and its reference leaves nothing out."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from manual_pages import PAGES, ROOT, anchors, blocks, links, steps
from shoal_command import Shoal
from surface_test import command_lines, config_lines

DOCS = ROOT / "docs"
# These need root or several machines. machines_test and package_test cover them.
GUIDES_RUN_ELSEWHERE = {"deploy.md", "install.md"}
BELOW_THE_COMMAND = ("storage", "actors", "runtime")


def name_of(page: Path) -> str:
    return str(page.relative_to(ROOT))


def found_in_code(pattern: str, *folders: str) -> set[str]:
    """What the pattern's group matches in the C++ files below those folders, outside comments."""
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.[ch]pp")]
    texts = (re.sub(r"(^|\s)//.*", "", path.read_text()) for path in sources)
    return {match for text in texts for match in re.findall(pattern, text)}


class Examples(unittest.TestCase):
    def run_page(self, page: Path, home: Path) -> None:
        """In one shell, as a reader would, starting in an empty folder."""
        folder, script = home / "reader", ""
        folder.mkdir()
        for number, step in enumerate(steps(page)):
            script += f"{{ {step.command}\n}} >{home}/{number}.out 2>{home}/{number}.err || exit\n"
            script += f"touch {home}/{number}.done\n"
        path = f"{Path(os.environ['SHOAL_PROGRAM']).parent}:{os.environ['PATH']}"
        try:
            words = ["bash", "-o", "pipefail", "-c", script]
            subprocess.run(words, cwd=folder, env={"PATH": path}, stdin=subprocess.DEVNULL, timeout=300)
        finally:
            Shoal(folder / "shoal-data").attempt("cluster", "stop")
        for number, step in enumerate(steps(page)):
            output, notices = ((home / f"{number}.{stream}").read_text() for stream in ("out", "err"))
            report = f"\n$ {step.command}\n{notices}{output}"
            self.assertTrue((home / f"{number}.done").exists(), f"it failed:{report}")
            is_right = not step.shown.strip() or step.shows(output) or step.shows(notices + output)
            self.assertTrue(is_right, f"it printed something else:{report}")

    def test_they_print_what_the_pages_show(self) -> None:
        for page in filter(steps, PAGES):
            with self.subTest(name_of(page)), tempfile.TemporaryDirectory() as home:
                self.run_page(page, Path(home))

    def test_the_readme_and_every_guide_have_one(self) -> None:
        guides = [page for page in (DOCS / "guides").glob("*.md") if page.name not in GUIDES_RUN_ELSEWHERE]
        self.assertEqual([name_of(page) for page in (ROOT / "README.md", *guides) if not steps(page)], [])

    def test_those_that_cannot_be_run_name_real_commands_and_flags(self) -> None:
        known = set(command_lines())
        families = {line.split()[1] for line in known if re.fullmatch(r"shoal \w+ \w[\w-]*", line)}
        for page in PAGES:
            for line in re.findall(
                r"(?:^|[(|] ?)(shoal [^|#\n)]*)", "".join(blocks(page, "sh")), re.MULTILINE
            ):
                words = line.split()
                command = " ".join(words[:3] if words[1] in families else words[:2])
                flags = [word for word in words if re.fullmatch(r"--[a-z-]+", word)]
                unknown = [flag for flag in flags if not known & {f"{command} {flag}", f"shoal {flag}"}]
                self.assertTrue(command in known and not unknown, f"{name_of(page)}: {line}")


class Links(unittest.TestCase):
    def test_each_leads_to_a_file_and_a_heading(self) -> None:
        broken = []
        for page in PAGES:
            for link in links(page):
                path, _, anchor = link.partition("#")
                target = page.parent / path if path else page
                if not target.exists() or (anchor and anchor not in anchors(target)):
                    broken.append(f"{name_of(page)}: {link}")
        self.assertEqual(broken, [])

    def test_the_index_lists_every_page(self) -> None:
        index = DOCS / "README.md"
        listed = {index, *((DOCS / link.partition("#")[0]).resolve() for link in links(index))}
        self.assertEqual([name_of(page) for page in DOCS.rglob("*.md") if page not in listed], [])

    def test_the_sources_name_pages_that_exist(self) -> None:
        folders = ("actors", "apps", "bench", "cmake", "messages", "packaging", "runtime", "storage", "tests")
        sources = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_file()]
        stale = [
            f"{name_of(source)}: {page}"
            for source in sources
            if source.suffix != ".pyc"
            for page in re.findall(r"docs/[\w/-]+\.md", source.read_text(errors="replace"))
            if not (ROOT / page).exists()
        ]
        self.assertEqual(stale, [])


class Reference(unittest.TestCase):
    def assert_names(self, page: str, names: list[str]) -> None:
        text = (DOCS / page).read_text()
        self.assertGreater(len(names), 10)
        self.assertEqual([name for name in names if not re.search(rf"`\[*{name}\b", text)], [], page)

    def test_generated_pages_are_up_to_date(self) -> None:
        done = subprocess.run([ROOT / "scripts/docs", "--check"], capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)

    def test_every_setting_is_described(self) -> None:
        keys = [re.split(r"[ .]", line)[-1] for line in config_lines()]
        self.assert_names("reference/configuration.md", keys)

    def test_every_error_code_is_described(self) -> None:
        header = (ROOT / "messages/include/shoal/result.hpp").read_text()
        self.assert_names("reference/errors.md", re.findall(r"^  (\w+), +///<", header, re.MULTILINE))

    def test_the_reasons_that_are_listed_are_those_that_are_given(self) -> None:
        call, member = r"with_reason\(\s*", r'\{\s*ErrorCode::\w+,[^;]*?[")],\s*(?="\w+"(?:\}|,\s*Error::))'
        given = found_in_code(rf'(?:{call}|{member})"(\w+)"', *BELOW_THE_COMMAND)
        # A constant of its own name is a reason too. Some of those pass only between nodes.
        constants = found_in_code(r'constexpr std::string_view (\w+) = "\1"', *BELOW_THE_COMMAND)
        section = (DOCS / "reference/errors.md").read_text().split("## Reasons")[1].split("\n## ")[0]
        listed = set(re.findall(r"\w+", " ".join(re.findall(r"^\| (`[^|]+)", section, re.MULTILINE))))
        given |= constants & listed
        self.assertEqual(listed, given)
        compared = found_in_code(r'reason [=!]= "(\w+)"', "apps", *BELOW_THE_COMMAND)
        self.assertEqual(compared - given, set())

    def test_every_public_header_is_described(self) -> None:
        self.assert_names("reference/library.md", [path.name for path in ROOT.glob("*/include/shoal/*.hpp")])

    def test_messages_name_operations_that_exist_and_no_command(self) -> None:
        operations = found_in_code(r"row<wire::(\w+)", "runtime/service")
        functions = found_in_code(r"> (\w+)\(", "runtime/include")
        known = operations | {name.title().replace("_", "") for name in functions}
        named = found_in_code(r"`([A-Z][a-z]\w+|shoal \w+)", *BELOW_THE_COMMAND)
        self.assertGreater(len(named), 10)
        self.assertEqual(named - known, set())
        self.assertEqual(named - found_in_code(r'"([A-Z]\w+)(?: --[a-z]+)?"', "apps/shoal"), set())

    def test_every_redis_command_is_described(self) -> None:
        shoal = Shoal(Path(self.enterContext(tempfile.TemporaryDirectory())))
        with shoal.nodes(1):
            host, port = shoal.json("cluster", "status")["nodes"][0]["redis"].split(":")
            listed = subprocess.check_output(
                ["redis-cli", "-h", host, "-p", port, "command", "list"], text=True
            )
        self.assert_names("reference/redis.md", listed.upper().split())

    def test_every_source_folder_is_on_the_map(self) -> None:
        folders = [path for layer in ("storage", "actors", "runtime") for path in (ROOT / layer).iterdir()]
        self.assert_names("internals/code-map.md", [name_of(path) for path in folders if path.is_dir()])


if __name__ == "__main__":
    unittest.main()
