"""The named data sets: where their files are found, and how they are verified."""

import os
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import cache_dir, make_dir

OFFICIAL_URL = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets"


class Preset(NamedTuple):
    location: str
    shape: tuple[int, int]
    sha256: str | None = None  # None where the official bytes are not known: only the shape is checked

    @property
    def file(self) -> str:
        return self.location.split("/")[-1]

    @property
    def url(self) -> str:
        return f"{os.environ.get('SARAH_DATA_URL', OFFICIAL_URL).rstrip('/')}/{self.location}"


PRESETS = {
    "covtype": Preset(
        "binary/covtype.libsvm.binary.scale.bz2",
        (581_012, 54),
        "68d6c54c1f7f5380b2f9eb652471522fef8a5ac255c4a0e3b2096428241ad799",
    ),
    "ijcnn1": Preset(
        "binary/ijcnn1.t.bz2", (91_701, 22), "acd1db430684fdd3f0c768ecc49aa8e749d0004fc117611220c2aa576a7b6a24"
    ),
    "w8a": Preset("binary/w8a", (49_749, 300), "6a9fa8fd5f524303240a5db07d4b3d4a51e8b7b4b20a914105d8e3e8c81640f2"),
    "a9a": Preset("binary/a9a", (32_561, 123), "f5d5ffd8d865ff41328e7ee043e4b020816914ff6843ff15b98905ddbedce906"),
    "phishing": Preset("binary/phishing", (11_055, 68)),
    "news20": Preset("multiclass/news20.bz2", (15_935, 62_061)),
}


def locate(preset: Preset) -> Path:
    """The file in ``SARAH_DATA_DIR``, else the one downloaded earlier, else a fresh download."""
    folder = os.environ.get("SARAH_DATA_DIR")
    if folder and (supplied := Path(folder).expanduser() / preset.file).is_file():
        return supplied
    target = download_path(preset)
    with FileLock(make_dir(target.parent) / f".{preset.file}.lock"):
        if not target.is_file():
            _download(preset, target, Path(folder) if folder else target.parent)
    return target


def download_path(preset: Preset) -> Path:
    return cache_dir() / "downloads" / preset.file


def _download(preset: Preset, target: Path, folder: Path) -> None:
    import pooch

    downloader = pooch.HTTPDownloader(progressbar=os.isatty(2), timeout=(5, 30))
    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(preset.url, preset.sha256, target.name, target.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "does not match" in str(error) else type(error).__name__
        raise SarahLabError(
            f"could not download {preset.url} ({cause}); put {preset.file} in {folder}, "
            "or set SARAH_DATA_DIR to a folder that holds it"
        ) from None
