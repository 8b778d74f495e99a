"""The user's images, one for each tile."""

import os
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from qapviz.errors import InputError, some
from qapviz.plot.scene import column
from qapviz.problem.groups import Groups

SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".bmp", ".tif", ".tiff")


def image_paths(images: Any, groups: Groups, labels: tuple[str, ...]) -> list[Path | None]:
    """Each object's image, from a column of paths, a folder of files named by label, or a list."""
    if isinstance(images, str | os.PathLike) and images not in groups:
        paths = _in_folder(Path(images), groups, labels)
    else:
        _, names = column("images", images, groups, labels)
        paths = [Path(str(name)) if name else None for name in names]
    for path in filter(None, paths):
        _opened(path).close()
    return paths


def thumbnail(path: Path, width: int, height: int) -> Image.Image:
    """The middle of the image, at this size in pixels."""
    with _opened(path) as image:
        try:
            image.draft(None, (2 * max(width, height),) * 2)  # decodes a large JPEG far faster
            upright = ImageOps.exif_transpose(image)
            if upright.mode.startswith("I;16"):
                upright = upright.point(lambda grey: grey / 257)
            sharp = 3 * max(upright.size) <= width  # icons and digits keep their pixels
            method = Image.Resampling.NEAREST if sharp else Image.Resampling.LANCZOS
            return ImageOps.fit(upright.convert("RGBA"), (width, height), method)
        except OSError as error:
            raise _unreadable(path, error) from None


def _in_folder(folder: Path, groups: Groups, labels: tuple[str, ...]) -> list[Path | None]:
    if not folder.is_dir():
        columns = f" The columns are {some(groups)}." if groups else ""
        raise InputError(f"{folder} is neither a folder of images nor a column of paths.{columns}")
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES)
    named = {file.stem: file for file in files} | {file.name: file for file in files}
    if named.keys().isdisjoint(labels):
        raise InputError(
            f"No image in {folder} is named after an object, as {labels[0]}.png would be. "
            "Rename the files, or give a column of paths."
        )
    return [named.get(label) for label in labels]


def _opened(path: Path) -> Image.Image:
    try:
        return Image.open(path)
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"The image {path} cannot be read ({cause}). Correct the path or the file.")
