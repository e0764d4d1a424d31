"""A subject of a record, with the site at which its fields are fitted."""

from typing import Any

from ..._support.cached import cached
from ..describe.record import Subject
from . import regions
from .sites import Globe, Image, Site
from .winds import Winds


class Plan:
    """It pickles as its subject, so that each of Dask's workers makes the site once."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.subject,)

    @cached
    def site(self) -> Site:
        places = self.subject.places
        if self.subject.components and not places.is_flat:
            return Winds(places.lat, places.lon, places.pixels, self.subject.frame)
        if places.region is not None:
            return regions.site(places)
        if places.is_flat:
            return Image.of(places.lat, places.lon)
        return Globe(places.lat, places.lon, places.pixels)

    @property
    def globe(self) -> Any:
        """The site, for a job that needs the sphere."""
        if not isinstance(self.site, Globe):
            raise ValueError(
                f"{self.subject.title} lies on {self.subject.places} of a projection, where it can "
                "only be denoised; add its latitudes and longitudes"
            )
        return self.site
