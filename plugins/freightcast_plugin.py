"""Adds the Reviews page to Airflow's navigation."""

from urllib.parse import urlsplit

from airflow.plugins_manager import AirflowPlugin

from forecasting.scheduling.environment import URL_PREFIX
from forecasting.scheduling.reviews_page import app
from forecasting.scheduling.tasks import plugin_url


class FreightcastPlugin(AirflowPlugin):
    name = "freightcast"
    fastapi_apps = [{"name": "freightcast", "app": app, "url_prefix": URL_PREFIX}]
    external_views = [
        {
            "name": "Reviews",
            # With no host, because a login holds only for the name that the user typed.
            "href": urlsplit(plugin_url()).path,
            "destination": "nav",
            "url_route": "reviews",
        }
    ]
