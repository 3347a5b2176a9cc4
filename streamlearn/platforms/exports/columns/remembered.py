"""Finding the columns that a plan's earlier exports were read from."""

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.columns.headers import match_names
from streamlearn.platforms.exports.columns.layout import OR_OWN, Layout
from streamlearn.platforms.exports.columns.outcomes import meaning_of
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.form import Form, closest_forms, common_ground
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.vocabulary import fold, quote


def forms_like(layout: Layout, table: Table, options: ReadOptions) -> list[Form]:
    """Return the remembered forms that this export may be of."""
    cells = (fold(cell) for row in table.sample for cell in row)
    return closest_forms(options.forms, layout.platform, set(layout.names), cells)


def recall_columns(layout: Layout, table: Table, options: ReadOptions) -> None:
    """Give each metric that no flag settles its remembered column, or refuse."""
    forms = forms_like(layout, table, options)
    metrics = [metric for metric in METRICS if options.column(metric) is None]

    def is_whole(form: Form) -> bool:
        headers = ((metric, form.column(metric)) for metric in metrics)
        return all(same_figure(layout, metric, header) for metric, header in headers if header)

    forms = list(filter(is_whole, forms)) or forms[:1]
    layout.remembered = common_ground(forms)
    for metric in metrics:
        headers = sorted({header for form in forms if (header := form.column(metric))})
        choices = {tuple(same_figure(layout, metric, header)) for header in headers}
        if len(choices) > 1:
            raise StreamlearnError(
                f"the plan reads {metric} from {' or '.join(map(quote, headers))}, and this export "
                f"may be of either account; choose with --{metric}-column"
            )
        if not choices:
            continue
        if found := choices.pop():
            layout.columns[metric] = found[0]
            layout.alternates += [(metric, at) for at in found[1:]]
        elif metric != "clicks" or layout.matches(metric) or not forms[0].conversions_column:
            waiver = OR_OWN if metric == "spend" else f", or pass --{metric}-column none"
            raise StreamlearnError(
                f"has no {quote(headers[0])}, from which the plan reads {metric}, among "
                f"{layout.listing()}; export that column too, or name one that counts the same "
                f"with --{metric}-column{waiver}"
            )


def same_figure(layout: Layout, metric: str, header: str) -> list[int]:
    """The columns with a header, or else the best with a synonym of it."""
    if found := layout.named(header):
        return found
    meaning = meaning_of(metric, match_names([header])[0])
    for tier in layout.matches(metric) + layout.matches("results"):
        found = [at for at in tier if meaning_of(metric, layout.names[at]) == meaning]
        if found and meaning.counts:
            return found
    return []
