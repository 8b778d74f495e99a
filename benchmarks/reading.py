"""The time and memory of reading, and of refusing what is past a limit."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import arguments, best_time, machine, peak_memory, print_table
from scipy.spatial.distance import cdist

import qapviz as qv
from qapviz.common import limits

SPELLINGS = {"whole numbers": "%.0f", "6 decimals": "%.6f", "17 digits": "%.17g"}
MEMORY_CAP = 2 * 10**9
REFUSAL = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))
import qapviz as qv
read = qv.read  # which loads the readers
started = time.perf_counter()
try:
    read(sys.argv[1])
except qv.InputError as error:
    assert "limit" in str(error), error
    print(time.perf_counter() - started)
"""


def write_matrix(path: Path, count: int, spelling: str) -> None:
    points = np.random.default_rng(0).random((count, 3)) * 1000
    row_format = ",".join([spelling] * count)
    with path.open("w") as file:
        print("", *(f"o{i}" for i in range(count)), sep=",", file=file)
        for i, point in enumerate(points):
            row = tuple(cdist([point], points)[0].tolist())
            print(f"o{i},{row_format % row}", file=file)


def compare(path: Path, count: int, name: str, repeats: int) -> dict[str, object]:
    write_matrix(path, count, SPELLINGS[name])
    ours, problem = best_time(lambda: qv.read(path), repeats)
    theirs, _ = best_time(lambda: pd.read_csv(path, index_col=0), repeats)
    with path.open() as file:
        next(file)
        first_row = [float(cell) for cell in next(file).split(",")[1:]]
    assert problem.dissimilarities[0].tolist() == first_row
    memory = memory_to_read(path) - peak_memory("import qapviz; qapviz.read")
    return {
        "values": name,
        "file (MB)": round(path.stat().st_size / 1e6),
        "qv.read (s)": round(ours, 2),
        "read_csv (s)": round(theirs, 2),
        "ratio": round(ours / theirs, 2),
        "peak memory / matrix": round(memory / problem.dissimilarities.nbytes, 1),
    }


def memory_to_read(path: Path, options: str = "") -> float:
    return peak_memory(f"import qapviz; qapviz.read({str(path)!r}, {options})")


def other_formats(folder: Path, count: int) -> list[dict[str, object]]:
    """One matrix in three formats."""
    write_matrix(csv := folder / "same.csv", count, "%.6f")
    rows = [line.replace(",", " ") for line in csv.read_text().splitlines(keepends=True)[1:]]
    (folder / "same.nex").write_text(
        f"#NEXUS\nbegin distances; dimensions ntax={count}; format triangle=both;\n"
        f"matrix\n{''.join(rows)};\nend;\n"
    )
    (folder / "same.tsp").write_text(
        f"DIMENSION: {count}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
        f"EDGE_WEIGHT_SECTION\n{''.join(row.partition(' ')[2] for row in rows)}EOF\n"
    )
    base = peak_memory("import qapviz; qapviz.read")
    suffixes = {"CSV": "csv", "NEXUS": "nex", "TSPLIB": "tsp"}
    used = {name: memory_to_read(folder / f"same.{end}") - base for name, end in suffixes.items()}
    return [
        {"format": name, "memory (MB)": round(size / 1e6), "to CSV's": round(size / used["CSV"], 2)}
        for name, size in used.items()
    ]


def mash_list(path: Path, count: int) -> dict[str, object]:
    """All pairs of genomes, as `mash dist` lists them."""
    points = np.random.default_rng(0).random((count, 3)) / 6
    names = [f"genomes/GCF_{i:09}.1_genomic.fna.gz" for i in range(count)]
    with gzip.open(path, "wt", compresslevel=1) as file:
        for query, point in zip(names, points, strict=True):
            row = zip(names, cdist([point], points)[0].tolist(), strict=True)
            file.write("".join(f"{x}\t{query}\t{d:g}\t0\t{int(d * 999)}/1000\n" for x, d in row))
    seconds, problem = best_time(lambda: qv.read(path, columns=3), 1)
    assert np.allclose(problem.dissimilarities, cdist(points, points), rtol=1e-5)
    memory = round(memory_to_read(path, "columns=3") / 1e6)
    return {"mash rows": count**2, "seconds": round(seconds, 1), "whole process (MB)": memory}


def packed(path: Path, start: bytes, piece: bytes, times: int) -> Path:
    """Members of a gzip file may simply follow each other."""
    path.write_bytes(gzip.compress(start) + gzip.compress(piece) * times)
    return path


def oversized(folder: Path) -> dict[str, Path]:
    """Inputs past the limits. Of the matrix only the first rows are real; the rest is a hole."""
    count = 2 * limits.MATRIX_OBJECTS
    files = {name: folder / name for name in ("wide.csv", "long.csv", "big.phy", "big.npy")}
    with files["wide.csv"].open("w") as file:
        print("", *(f"o{i}" for i in range(count)), sep=",", file=file)
        for i in range(50):
            print(f"o{i}", *(abs(i - j) for j in range(count)), sep=",", file=file)
        file.truncate(6 * count**2)
    files["long.csv"].write_text("x,y\n" + "1.5,2.5\n2.5,0.5\n" * (3 * limits.POINTS))
    files["big.phy"].write_text(f"{count}\nfirst 0 1 2\n")
    np.lib.format.open_memmap(files["big.npy"], "w+", np.float64, (count, count))
    with files["wide.csv"].open("rb") as file:
        wide = packed(folder / "wide.gz", file.readline() + file.readline(), file.readline(), count)
    chain = "".join(f"a{i}\ta{i + 1}\t0.5\n" for i in range(10 * count)).encode()
    with (triangle := folder / "triangle.txt").open("wb") as file:
        file.writelines(b"1 " * row + b"0\n" for row in range(limits.MATRIX_OBJECTS + 1))
    return {
        f"Triangle of {limits.MATRIX_OBJECTS + 1:,} objects, with no labels": triangle,
        f"Gzipped matrix of {count:,} objects": wide,
        f"Gzipped pair list of {10 * count:,} objects": packed(folder / "list.gz", b"", chain, 300),
        "Gzipped table of a billion points": packed(
            folder / "long.gz", b"x,y\n", b"1.5,2.5\n2.5,0.5\n" * 500_000, 1000
        ),
        "Gzipped line of 8 GB": packed(folder / "line.gz", b"", b"0," * 4_000_000, 1000),
        f"CSV matrix of {count:,} objects": files["wide.csv"],
        f"CSV table of {6 * limits.POINTS:,} points": files["long.csv"],
        f"PHYLIP file that declares {count:,} objects": files["big.phy"],
        f".npy matrix of {count:,} objects": files["big.npy"],
    }


def seconds_to_refuse(path: Path) -> float:
    command = [sys.executable, "-c", REFUSAL.format(cap=MEMORY_CAP), str(path)]
    return round(float(subprocess.check_output(command, text=True)), 2)


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    count, repeats = (500, 1) if quick else (5000, 2)
    print(f"{count:,} x {count:,}; {machine()}; pandas {pd.__version__}\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table([compare(folder / "matrix.csv", count, name, repeats) for name in SPELLINGS])
        print_table(other_formats(folder, 500 if quick else 2000))
        print_table([mash_list(folder / "mash.tsv.gz", 300 if quick else 2000)])
        print_table(
            [
                {"input": what, "refused under a 2 GB cap in (s)": seconds_to_refuse(path)}
                for what, path in oversized(folder).items()
            ]
        )


if __name__ == "__main__":
    main()
