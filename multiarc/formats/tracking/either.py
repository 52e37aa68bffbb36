"""A tracking file of either format."""

from pathlib import Path

from multiarc.formats.tracking.odf import is_odf
from multiarc.formats.tracking.odf_tracks import read_odf
from multiarc.formats.tracking.tdm import read_tdm
from multiarc.formats.tracking.tracks import TrackingFile
from multiarc.text import read_bytes


def read_tracking_file(path: Path) -> TrackingFile:
    """An ODF or a TDM, whichever its contents show it to be."""
    return read_odf(path) if is_odf(read_bytes(path)) else read_tdm(path)
