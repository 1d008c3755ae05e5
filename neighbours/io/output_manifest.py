"""Which files in an output folder an earlier run wrote, and so may be cleared away.

A report ends with a comment that lists the checksum of each file beside it. A file is the
product's own if it is listed there and has not changed since.
"""

import hashlib
import re
from pathlib import Path

PAGE = "report.html"

_LIST = re.compile(rb"<!-- neighbours wrote:\n(.*?)-->\s*$", re.DOTALL)
_FOOTER = re.compile(rb"<footer>neighbours [^<]*The full tables were written as CSV files")
# The first release kept no list. Its tables are known by their names and their first lines.
_KRIGED = ("kriged", "variance")
_UNLISTED = {
    r"(moran|geary)": r"(variable|date),statistic,expected,z_normal,.*",
    r"eigenmaps": r".*,MEM1(,MEM\d+)*",
    r"(moran_analysis|maf|eom|eof)_(maps|amplitudes)": r".*,(MA|MAF|EOM|EOF)1(,\1\d+)*",
    r"(moran_analysis|maf|eom|eof)_summary": r"factor,eigenvalue,explained,.*",
    r"comparison": r"factorisation,explained,autocorrelation,.*",
    r"matches": r"factorisation,reference,factor,.*",
    r"angles": r"id,.*(EOM|MAF|Moran|PCA).*",
    r"cross_variograms": r"factorisation,a,b,distance,cross_variogram",
    r"kriged|variance": r"x,y,.+",
    r"models": r"id,model",
    r"cross_validation": r"[^,]*,ordinary kriging.*",
}


def sign(folder: Path) -> None:
    """List the folder's files in its report, if it has one."""
    if (folder / PAGE).is_file():
        lines = [_line(file) for file in sorted(folder.iterdir()) if file.name != PAGE]
        with (folder / PAGE).open("ab") as page:
            page.write(b"\n<!-- neighbours wrote:\n" + b"".join(lines) + b"-->\n")


def written_earlier(folder: Path, besides: list[str]) -> list[Path]:
    """The files that came with the folder's report, other than those named `besides`."""
    if not (folder / PAGE).is_file():
        return []
    page = (folder / PAGE).read_bytes()
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.name not in besides and file.is_file() and not file.is_symlink()
    ]
    if found := _LIST.search(page):
        lines = found[1].splitlines(keepends=True)
        names = {line[:-1].partition(b"  ")[2].decode(errors="replace") for line in lines}
        return [file for file in files if file.name in names and _line(file) in lines]
    if not _FOOTER.search(page):
        return []
    # Any table may start with x and y, so those two count only beside a report that is theirs.
    kriged = b"<h1>Kriged maps" in page
    return [f for f in files if _is_unlisted(f) and (kriged or f.stem not in _KRIGED)]


def _line(file: Path) -> bytes:
    with file.open("rb") as content:
        return f"{hashlib.file_digest(content, 'sha256').hexdigest()}  {file.name}\n".encode()


def _is_unlisted(file: Path) -> bool:
    for name, heading in _UNLISTED.items():
        if re.fullmatch(rf"(?:{name})\.csv", file.name):
            with file.open(encoding="utf-8", errors="replace", newline="") as text:
                return re.fullmatch(heading + "\r\n", text.readline(10**7)) is not None
    return False
