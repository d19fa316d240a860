"""What a mission says of its data, for whoever will publish them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metadata:
    """Copied to flow.nc. The names are those of ACDD 1.3."""

    title: str = ""
    summary: str = ""
    keywords: str = ""
    id: str = ""
    naming_authority: str = ""
    project: str = ""
    institution: str = ""
    creator_name: str = ""
    creator_email: str = ""
    creator_url: str = ""
    publisher_name: str = ""
    publisher_email: str = ""
    publisher_url: str = ""
    license: str = ""
    acknowledgement: str = ""
    references: str = ""
    comment: str = ""
