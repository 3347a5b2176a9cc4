"""Exports of two platforms, and the steps that a person takes with them in a browser."""

from tests.autopilot.rig import KEY, live_account
from tests.console.desk import export_of

META_HEADER = "Day,Campaign name,Campaign budget,Currency,Amount spent (USD),Purchases"


def meta_account():
    account = live_account(campaigns=3, seed=1, account_id="42")
    for at, campaign in enumerate(account.all_campaigns):
        campaign.name = f"Social {at + 1}"
    return account


def write_exports(google, meta, folder):
    """Write each account's days up to yesterday, with its platform's headers."""
    (folder / "google.csv").write_bytes(export_of(google)["export"][1])
    rows = export_of(meta)["export"][1].decode().splitlines()[1:]
    (folder / "meta.csv").write_text("\n".join([META_HEADER, *rows]))
    return [folder / "google.csv", folder / "meta.csv"]


def start_across_platforms(person, exports, time_zone, first_day, how="Start live"):
    """Take a person from any page to a started plan. Returns the proposal's text and the next's."""
    person.click("New plan")
    for path, button in zip(exports, ["Read the exports", "Add it"], strict=True):
        person.browser.find_element("name", "export").send_keys(str(path))
        assert path.name in person.click(button)
    typed = {"advertiser_id": KEY[0], "plan_id": KEY[1], "time_zone": time_zone, "start": first_day}
    for name, value in typed.items():  # how a date is typed depends on the browser's language
        field = person.browser.find_element("name", name)
        person.browser.execute_script("arguments[0].value = arguments[1]", field, str(value))
    return person.click("Update the proposal"), person.click(how)


def add_exports(person, exports):
    for path in exports:
        person.click("Add export")
        person.browser.find_element("name", "export").send_keys(str(path))
        assert f"Import {path.name}?" in person.click("Preview the export")
        assert f"Done: Import {path.name}" in person.click("Import")
