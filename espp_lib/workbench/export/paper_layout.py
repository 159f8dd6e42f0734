"""Where things go on a standard sheet of paper. Places are in mm from its top left corner."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

Place = tuple[float, float]
# ISO 216, on their sides.
_SIZES = {"A4": (297, 210), "A3": (420, 297), "A2": (594, 420), "A1": (841, 594), "A0": (1189, 841)}
FRAME, MARGIN = 10.0, 15.0
COLUMN, _GUTTER = 120.0, 8.0
TITLE_BLOCK = (130.0, 27.0)


@dataclass(frozen=True)
class Sheet:
    """A sheet with the main views at its top left, and with each block of notes at one of its `places`."""

    name: str
    width: float
    height: float
    places: list[Place]


def _places(width: float, height: float, views: Place, blocks: Sequence[float]) -> list[Place] | None:
    """Fill columns from the left, between the views and the title block. None if there is not room."""
    views_right, views_bottom = MARGIN + views[0], MARGIN + views[1]
    title_left, title_top = width - FRAME - TITLE_BLOCK[0], height - FRAME - TITLE_BLOCK[1]
    if views_right > width - MARGIN or views_bottom > (title_top if views_right > title_left else height - MARGIN):
        return None
    places: list[Place] = []
    left = MARGIN
    while left + COLUMN <= width - MARGIN:
        level = views_bottom if left < views_right else MARGIN
        bottom = title_top if left + COLUMN > title_left else height - FRAME
        for block in blocks[len(places) :]:
            if level + block > bottom:
                break
            places.append((left, level))
            level += block
        left += COLUMN + _GUTTER
    return places if len(places) == len(blocks) else None


def smallest_sheet(views: Place, blocks: Sequence[float]) -> Sheet | None:
    """The smallest that holds `views` of this width and height, and `blocks` of notes of these heights."""
    for name, (long, short) in _SIZES.items():
        for width, height in ((long, short), (short, long)):
            places = _places(width, height, views, blocks)
            if places:
                return Sheet(name, width, height, places)
    return None
