"""A console on a simulated account, used through its own forms."""

import csv
import io
from html.parser import HTMLParser
from urllib.parse import urlencode

from starlette.testclient import TestClient

from streamlearn.accounts.exports import DAY, days_from
from streamlearn.console.app import build_app
from streamlearn.console.plan_folder import PlanFolder
from streamlearn.console.security import Access
from streamlearn.console.workspace import Workspace
from streamlearn.simulation.accounts.account import HISTORY
from tests.autopilot.rig import KEY, START

TOKEN, READ_TOKEN = "w" * 24, "r" * 24
ORIGIN = "http://127.0.0.1"
CHOSEN = {"advertiser_id": KEY[0], "plan_id": KEY[1], "start": str(START), "recurs": "month"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self._words = [], []
        self.feed(html)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self._words += [data] * (self.lasttag != "style")

    def fields(self):
        """What is hidden in its forms, and what its buttons send."""
        named = (x for tag, x in self.tags if tag == "button" or x.get("type") == "hidden")
        return {each["name"]: each["value"] for each in named if "name" in each}

    def form(self, name):
        """The action and the hidden fields of the form with this name."""
        forms = []
        for tag, each in self.tags:
            if tag == "form":
                forms.append((each.get("action"), {}))
            elif each.get("type") == "hidden":
                forms[-1][1][each["name"]] = each["value"]
        return next(form for form in forms if form[1].get("form") == name)

    def links(self):
        return [each["href"] for tag, each in self.tags if tag == "a"]


class Desk:
    def __init__(self, rig, store=None, **access):
        self.rig, self.key = rig, KEY
        folder = PlanFolder([rig.folder])
        self.workspace = Workspace(rig.backend, store or rig.store, folder, lambda: rig.account.now)
        self.app = build_app(self.workspace, Access(TOKEN, READ_TOKEN, **access))
        self.client = self.client_with(TOKEN)

    def client_with(self, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return TestClient(self.app, ORIGIN, headers=headers)

    def url(self, path, **query):
        return f"{path}?{urlencode({'advertiser': self.key[0], 'plan': self.key[1]} | query)}"

    def page(self, path, status=200, **query):
        return page_of(self.client.get(self.url(path, **query)), status)

    def data(self, path, **query):
        return self.client.get(self.url(f"/api{path}", **query)).raise_for_status().json()

    def post(self, path, status=200, files=None, **fields):
        return page_of(self.client.post(self.url(path), data=fields, files=files), status)

    def fill(self, path, form, status=200, files=None, query=(), **fields):
        """Send the form of this name on a page, as a browser would, with these fields typed."""
        action, hidden = self.page(path, **dict(query)).form(form)
        return page_of(self.client.post(action, data=hidden | fields, files=files), status)

    def confirm(self, preview, status=200):
        return page_of(self.client.post(self.url("/preview"), data=preview.fields()), status)

    def changes(self, standing="waiting"):
        return [x for x in self.data("/changes")["changes"] if x["standing"] == standing]


def page_of(response, status=200):
    page = Page(response.text)
    assert response.status_code == status, page.text
    return page


def export_of(account):
    """Up to yesterday, as a form's files."""
    text, campaigns = io.StringIO(), {each.id: each for each in account.campaigns}
    writer = csv.writer(text)
    writer.writerow(["Day", "Campaign", "Budget", "Currency code", "Cost", "Conversions"])
    for day in days_from(account.start - HISTORY * DAY, account.today - DAY):
        for key, row in account.results(day).items():
            setting = campaigns[key].name, campaigns[key].budget.amount, account.currency
            writer.writerow([day, *setting, row["spend"], row["conversions"]])
    return {"export": ("export.csv", text.getvalue().encode())}


def propose(desk, files=None, status=200, **fields):
    dropped = desk.client.post("/new", files=files or export_of(desk.rig.account))
    upload = dropped.url.params["upload"]
    chosen = CHOSEN | {"upload": upload, "time_zone": desk.rig.account.time_zone} | fields
    return chosen, page_of(desk.client.get("/new/proposal", params=chosen), status)


def start(desk, how="live", status=200, **fields):
    chosen, page = propose(desk, **fields)
    return desk.post("/new/start", status, **chosen, **{how: page.fields()[how]})


def adopt(desk, **query):
    page = desk.page("/what-if/adopt", **query)
    desk.post("/what-if/adopt", **page.fields())
    return page
