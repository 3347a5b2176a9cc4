"""All plans, one plan, and one of its campaigns."""

from fastapi import APIRouter, Request, Response

from streamlearn.accounts.plans.statement import allowance_for_last_nights
from streamlearn.console import charts
from streamlearn.console.pages import page as render
from streamlearn.console.routes.requests import Here, Key, Page
from streamlearn.console.views.campaigns import Sort
from streamlearn.console.views.overview import overview
from streamlearn.console.views.plan import course_of, cover_of, plan_view
from streamlearn.console.views.what_if import chosen_limit, limits_of
from streamlearn.engine import PlanState

router = APIRouter(include_in_schema=False)
SPARK_PERIODS = 28


@router.get("/")
def all_plans(
    request: Request,
    here: Here,
    search: str = "",
    only: str = "",
    page: Page = 1,
    archived: bool = False,
) -> Response:
    return render(request, "overview", view=overview(here, search, page, only, archived))


@router.get("/plan")
def one_plan(
    request: Request, here: Here, key: Key, search: str = "", page: Page = 1, sort: Sort = ""
) -> Response:
    stored = here.plan(key)
    view, terms = plan_view(here, stored, search, page, sort), stored.state.cycle
    return render(
        request,
        "plan",
        stored=stored,
        view=view,
        figures=[charts.spend_figure(view, terms), charts.return_figure(view, terms)],
        courses=[
            (each, charts.budget_figure(each, terms, SPARK_PERIODS)) for each in view.campaigns
        ],
        offered_allowance=_offered_allowance(stored.state),
    )


def _offered_allowance(plan: PlanState) -> float | None:
    """Return the budget's allowance, or else one to suggest. None if there is no budget."""
    if not any(limit.kind == "budget" for limit in limits_of(plan).values()):
        return None
    budget = chosen_limit(plan, None)
    return budget.allowance or allowance_for_last_nights(plan.cycle, budget)


@router.get("/plan/campaign")
def campaign(request: Request, here: Here, key: Key, channel: str) -> Response:
    stored = here.plan(key)
    course = course_of(here, stored, channel)
    terms, cover = stored.state.cycle, cover_of(stored.state)
    drawn = [charts.budget_figure(course, terms)]
    if any(course.marginal_costs):
        drawn.append(charts.marginal_figure(course, terms))
    return render(request, "campaign", stored=stored, course=course, cover=cover, figures=drawn)
