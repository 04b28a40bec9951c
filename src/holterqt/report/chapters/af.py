"""The chapter on the QT in atrial fibrillation (Riad et al. 2017)."""

from holterqt.pages.blocks import Block, Chapter, Note, Table
from holterqt.pages.html import count, number, percent, sentence
from holterqt.report.chapters import af_figures
from holterqt.report.chapters.overview import interval
from holterqt.report.view import METHOD_NAMES, RHYTHM_NAMES, Entry, View, method_name

_FORMULA_NAMES = METHOD_NAMES | {"Mpopul": "Mpopul (population)"}


def af(view: View) -> Chapter | None:
    averaged, per_beat = view.entry("af"), view.entry("af_per_beat")
    if view.is_short or not (averaged or (per_beat and view.headline)):
        return None
    blocks: list[Block] = _both_rhythms(view)
    blocks += view.cautions("af_short_history", "af_line_weak", "af_few_beats")
    ranking, section = averaged, "af"
    if averaged:
        blocks += af_figures.complexes(view, averaged)
    else:
        blocks.append(Note(f"No complexes were averaged. {sentence(view.why_skipped('af'))}"))
        ranking, section = view.entry("af_per_beat", "model_comparison"), "af_per_beat"
    if ranking:
        blocks += af_figures.ranking(view, ranking, section)
        blocks.append(_models(view, ranking, averaged=bool(averaged)))
    if per_beat and view.headline:
        blocks += [*_single_beats(per_beat), *af_figures.single_beats(view)]
    return Chapter(
        "af",
        "QT in atrial fibrillation",
        blocks,
        "In AF the QT follows the heart rate of the last minutes more than the last RR. Each "
        "model weighs that history into one interval, RRc; IR is the weight of the last RR.",
        "Riad et al. 2017",
    )


def _both_rhythms(view: View) -> list[Block]:
    if not (second := view.headline.get("secondary")):
        return []
    rows = [
        [
            RHYTHM_NAMES[part["rhythm"]].capitalize(),
            method_name(part["method"]),
            percent(part["share"]),
            count(part["n_beats"]),
            number(part["median_rr_ms"]),
            number(part["median_qt_ms"]),
            number(part["qtc_ms"]),
            interval(part),
        ]
        for part in (view.headline, second)
    ]
    header = (
        *("Rhythm", "Correction", "Share of time", "Beats used", "RR (ms)", "QT (ms)"),
        *("QTc (ms)", "95% interval"),
    )
    caption = "The rhythms are analysed apart, and the larger share gives the headline."
    blocks: list[Block] = [Table("Both rhythms", header, rows, caption, [0], text_columns=[1])]
    if second["doubts"]:
        about = f"Doubts about the second QTc, {number(second['qtc_ms'])} ms."
        blocks.append(Note(" ".join([about, *second["doubts"]]), caution=True))
    return blocks


def _models(view: View, ranking: Entry, *, averaged: bool) -> Table:
    models = ranking["models"]
    rows = [
        [
            name,
            number(model.get("fit"), 3),
            number(model.get("ir"), 2),
            _with_error(model, "slope", "slope_se", 3),
            _with_error(model, "qtc_ms", "qtc_se_ms", 1) + "*" * bool(model.get("extrapolated")),
            number(model.get("rmse_ms"), 1),
        ]
        for name, model in models.items()
    ]
    caption = f"From {count(ranking['beats'])} beats; ± is one SE. "
    caption += "The best model is in bold; the two population models do not compete."
    if any(model.get("extrapolated") for model in models.values()):
        caption += " *Extrapolated: an RRc of 1000 ms lies outside the data."
    if not averaged:
        caption += " The fit is to single beats' QT, not to the ST-T as in the paper."
    for name, formula in view.entries(("bazett", "fridericia"), "af", "formulas").items():
        if formula.get("qtc_ms") is not None:
            caption += (
                f" On the averages, {method_name(name)} gives {number(formula['qtc_ms'])} ms "
                f"and leaves a slope of {number(formula['slope'], 3, signed=True)}."
            )
    header = ("Model", "Fit", "IR", "Slope (ms/ms)", "QTc (ms)", "RMSE (ms)")
    marked = [place for place, name in enumerate(models) if name == ranking["best_model"]]
    return Table("The eight models", header, rows, caption, marked)


def _with_error(model: Entry, key: str, error_key: str, digits: int) -> str:
    value, error = model.get(key), model.get(error_key)
    reach = "" if value is None or error is None else f" ± {number(error, digits)}"
    return number(value, digits) + reach


def _single_beats(per_beat: Entry) -> list[Block]:
    formulas = {name: each for name, each in per_beat["formulas"].items() if "skipped" not in each}
    rows = [
        [
            _FORMULA_NAMES.get(name, name),
            number(each.get("mean_ms")),
            number(each.get("sd_ms"), 1),
            number(each.get("slope"), 3, signed=True),
            number(each.get("bias_ms"), 1, signed=True),
            number(each.get("error_sd_ms"), 1),
            percent(each.get("differs_share")),
        ]
        for name, each in formulas.items()
    ]
    apart = per_beat["bazett_disagreement"]
    header = (
        *("Formula", "Mean QTc (ms)", "SD (ms)", "Slope on RR", "Measured less predicted QT (ms)"),
        *("SD of that (ms)", f"Over {number(apart['difference_ms'])} ms from Mpopul"),
    )
    caption = (
        f"Of {count(per_beat['beats'])} beats, Bazett and the population correction put "
        f"{percent(apart['about_limit_share'])} on opposite sides of "
        f"{number(apart['limit_ms'])} ms."
    )
    return [Table("Formulas on single beats in AF", header, rows, caption)]
