"""Run the commands of docs/tutorial.md, and remake its pictures and the output that it quotes. Needs Chromium."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageChops

from pnr_pe.files import atomic

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tutorial.md"
# Each picture's page, the titles of the boxes that it shows, and its width in pixels.
PICTURES = {
    "run": ("out/event_report.html", ["Warnings", "Precession", "Signal"], 960),
    "prior": ("out/event_vs_flat_report.html", ["Precession"], 620),
    "models": ("out/event_models_report.html", ["Multipoles", "Masses and spins"], 960),
    "campaign": ("out_eight/eight_summary.html", ["P-P test"], 720),
}
NUMBER = re.compile(r"(?<!\S)-?\d[\d.,]*(?!\S*\w)")


def blocks(text: str, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def follow(text: str, folder: Path) -> str:
    """Run every block of commands after the one that installs, with this Python's pnr-pe. Returns what they print."""
    _, *commands = blocks(text, "sh")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell = ["bash", "-e", "-c", "exec 2>&1\n" + "".join(commands)]
    done = subprocess.run(shell, cwd=folder, env=environment, stdout=subprocess.PIPE, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"A command of the tutorial failed:\n{done.stdout}")
    return done.stdout


def quotations(text: str, printed: str) -> dict[str, str]:
    """For each line of output that the page quotes, the first that was printed with the same words."""

    def words(line: str) -> tuple[str, ...]:
        return tuple(NUMBER.sub("#", line).split())

    lines = {words(line): line for line in reversed(printed.splitlines())}
    quoted = [line for block in blocks(text, "text") for line in block.splitlines() if line]
    if missing := [line for line in quoted if words(line) not in lines]:
        raise RuntimeError(f"The tutorial quotes lines that were not printed: {missing}")
    return {line: lines[words(line)] for line in quoted}


def excerpt(report: Path, titles: Sequence[str]) -> str:
    """A report with only the boxes that have these titles."""
    html = report.read_text(encoding="utf-8")
    boxes = {box[1]: box[0] for box in re.finditer(r"<section[^>]*><h2>(.*?)</h2>.*?</section>", html, re.DOTALL)}
    return f"{html.partition('<body>')[0]}<body><main>{''.join(boxes[title] for title in titles)}</main></body></html>"


def screenshot(html: str, width: int) -> Image.Image:
    """Cut to what is drawn, as a palette image."""
    with tempfile.TemporaryDirectory() as folder:
        (page := Path(folder, "page.html")).write_text(html, encoding="utf-8")
        command = ["chromium", "--headless", "--disable-gpu", "--disable-lcd-text", f"--user-data-dir={folder}/profile"]
        command += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command += ["--no-sandbox"] * (os.geteuid() == 0)
        command += [f"--window-size={width},3000", f"--screenshot={folder}/page.png", page.as_uri()]
        subprocess.run(command, capture_output=True, check=True, timeout=120)
        image = Image.open(f"{folder}/page.png").convert("RGB")
    drawn = ImageChops.difference(image, Image.new("RGB", image.size, image.getpixel((0, 0)))).getbbox()
    return image.crop(drawn).quantize(128, Image.Quantize.FASTOCTREE)


def draw(folder: Path) -> None:
    """The pictures, from the folder in which the commands ran."""
    for name, (report, titles, width) in PICTURES.items():
        with atomic(PAGE.parent / "figures" / f"tutorial-{name}.png") as path:
            screenshot(excerpt(folder / report, titles), width).save(path, optimize=True)


def main() -> None:
    text = PAGE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        fresh = quotations(text, follow(text, Path(folder)))
        draw(Path(folder))
    with atomic(PAGE) as path:
        path.write_text("".join(f"{fresh.get(line, line)}\n" for line in text.splitlines()), encoding="utf-8")


if __name__ == "__main__":
    main()
