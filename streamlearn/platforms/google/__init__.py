"""Google Ads, through the official client. See docs/reference/google-ads.md."""

from collections.abc import Mapping

from streamlearn.errors import missing_extra
from streamlearn.platforms.api.base import AccessError, Connector
from streamlearn.platforms.google.variables import Configuration, missing_credentials

__all__ = ["connect", "missing_credentials"]


def connect(variables: Mapping[str, str], backoff: float = 1.0) -> Connector:
    """Makes no request."""
    configuration = Configuration.of(variables)
    try:
        from streamlearn.platforms.google.connector import GoogleConnector
    except ImportError:
        raise AccessError(str(missing_extra("Google Ads", "google"))) from None
    return GoogleConnector(configuration, backoff)
