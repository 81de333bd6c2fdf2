"""Make the manual's pictures, by following the examples of the pages that show them.

    python docs/tools/make_pictures.py [PAGE...]

Each picture is a plot that an example wrote, a figure taken out of its report, or the top of that report as a browser
shows it. The last needs Chromium or Chrome on the PATH. Name pages, as in compare.md, to make only theirs.
"""

import base64
import contextlib
import html
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageOps

from pages import ROOT, follow

FOLDER = ROOT / "docs" / "pictures"
LARGEST_BYTES = 70_000
WIDTH, COLOURS = 1100, 32


class Picture(NamedTuple):
    name: str
    page: str
    """The page whose examples write `source`, from the docs folder."""
    source: str
    caption: str = ""
    """For a figure in a report, the first words of its caption."""
    height: int = 0
    """For the top of a report, how many pixels of it."""


PICTURES = [
    Picture("tutorial-fit.png", "tutorial.md", "first.png"),
    Picture("tutorial-curves.svg", "tutorial.md", "comparison.html", "Fitted curves"),
    Picture("tutorial-memo.png", "tutorial.md", "memo.html", height=650),
    Picture("fitting.png", "fitting.md", "fit.png"),
    Picture("compare-curves.svg", "compare.md", "comparison.html", "Fitted curves"),
    Picture("compare-bands.svg", "compare.md", "comparison.html", "Pointwise"),
    Picture("compare-residuals.svg", "compare.md", "comparison.html", "Residuals"),
    Picture("compare-bumps.svg", "compare.md", "comparison.html", "The forward curve's response"),
    Picture("study-ranking.svg", "study.md", "study.html", "Each point is a geometric mean"),
    Picture("study-scenarios.svg", "study.md", "study.html", "A method that is good on average"),
    Picture("study-bias-se.svg", "study.md", "study.html", "Lower and further left"),
    Picture("study-maturity.svg", "study.md", "study.html", "Darker is worse"),
    Picture("study-rmse.svg", "study.md", "study.html", "Bias and SE together"),
    Picture("study-truths.png", "study.md", "truths.png"),
    Picture("study-noise.svg", "study.md", "study.html", "The residuals are smaller"),
    Picture("sweep.svg", "study-design.md", "sweep.html", "The dashed line is the method's score"),
    Picture("validate-memo.png", "validate.md", "memo.html", height=880),
    Picture("validate-repricing.svg", "validate.md", "memo.html", "Every quote on every date"),
    Picture("validate-rebuilds.svg", "validate.md", "memo.html", "Over all dates"),
    Picture("cheapdear.png", "relative-value.md", "cheapdear.png"),
    *(
        Picture(f"{method}.png", f"methods/{method}.md", f"{method}.png")
        for method in ("raw", "dualdense", "spline", "monotone-convex", "magpie", "fnz", "polynomial", "nelson-siegel")
    ),
]


def run(*words, code=0):
    done = subprocess.run(words, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != code:
        sys.exit(f"{' '.join(words)} ended with {done.returncode}:\n{done.stderr}")
    return done.stdout


def figure_of(report, caption):
    """The SVG that the report holds above a caption."""
    for data, text in re.findall(r'<img src="[^,]*,([^"]*)" alt="([^"]*)"', Path(report).read_text("utf-8")):
        if html.unescape(text).startswith(caption):
            return base64.b64decode(data).decode("utf-8")
    sys.exit(f"{report} has no figure whose caption starts '{caption}'.")


def small_svg(svg):
    """Hundredths of a point are finer than any screen. Only the paths are rounded, so that no label changes."""
    svg = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    return re.sub(r"\s*\n\s*", " ", svg)


def screenshot(report, height):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        sys.exit(f"A picture of {report} needs Chromium or Chrome on the PATH.")
    flags = ["--headless", "--hide-scrollbars", "--disable-gpu", "--no-first-run", "--user-data-dir=browser"]
    flags += ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium will not start as root without it.
    # The window is taller than the part that is kept, because some of it is the browser's own.
    run(
        browser, *flags, f"--window-size={WIDTH},{2 * height}", "--screenshot=page.png", Path(report).resolve().as_uri()
    )
    top = Image.open("page.png").convert("RGB").crop((0, 0, WIDTH, height))
    return ImageOps.expand(top, border=2, fill="silver")  # The frame sets the page apart from the manual's own text.


def save_small_png(image, path):
    image = image.convert("RGB").resize((WIDTH, round(image.height * WIDTH / image.width)), Image.Resampling.LANCZOS)
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def make(picture):
    path = FOLDER / picture.name
    if picture.caption:
        path.write_text(small_svg(figure_of(picture.source, picture.caption)), "utf-8")
    else:
        save_small_png(
            screenshot(picture.source, picture.height) if picture.height else Image.open(picture.source), path
        )
    print(f"{picture.name}: {path.stat().st_size / 1000:.0f} kB")


def main(wanted):
    pages = dict.fromkeys(picture.page for picture in PICTURES)
    if unknown := set(wanted) - set(pages):
        sys.exit(f"No picture comes from {', '.join(sorted(unknown))}. The pages are {', '.join(pages)}.")
    for page in wanted or pages:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            follow(
                ROOT / "docs" / page,
                lambda words, code: run(sys.executable, "-m", "yieldbench", *words, code=code),
                lambda script: run(sys.executable, script),
            )
            for picture in PICTURES:
                if picture.page == page:
                    make(picture)


if __name__ == "__main__":
    main(sys.argv[1:])
