# %% [markdown]
# # From a wrong beat to a pipeline that you can defend
#
# A laboratory's marks disagree with holterqt. This notebook finds out why, tries a method of our
# own, lets holterqt learn the laboratory's habit, and checks the outcome on other recordings.
# Simulated ECG stands in for the marked recordings; with real ones, give the same functions their
# folder.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import holterqt
from holterqt import plugins
from holterqt.simulate import simulate

plt.style.use("tableau-colorblind10")
plt.rcParams.update({"figure.figsize": (9, 3.2), "figure.constrained_layout.use": True})
work = Path(tempfile.mkdtemp())

# %% [markdown]
# ## A laboratory's marks
#
# There are 24 ECGs that differ in T wave, rate and noise. This laboratory follows each T wave far
# into its foot, 30 ms beyond the tangent. Half of the ECGs are set aside for the last check.

# %%
rng, tables = np.random.default_rng(0), {}
for seed in range(24):
    name = f"{'study' if seed < 12 else 'check'}{seed:02}"
    simulation = simulate(
        seed=seed,
        duration_s=15,
        heart_rate_bpm=rng.uniform(50, 85),
        qtc_ms=rng.uniform(380, 450),
        t_shape=["normal", "normal", "inverted", "notched"][seed % 4],
        muscle_mv=rng.uniform(0.005, 0.02),
    )
    simulation.write(work / "ecgs" / f"{name}.ecg")
    marks = simulation.truth[["q_onset_s", "t_end_s"]][1:-1]
    tables[name] = marks.assign(t_end_s=marks["t_end_s"] + rng.normal(0.03, 0.004, len(marks)))
pd.concat(tables, names=["record"]).reset_index("record").to_csv(work / "marks.csv", index=False)
study = {"recordings": work / "ecgs", "reference": work / "marks.csv", "records": "study*"}

# %% [markdown]
# ## Measure the error
#
# The error is holterqt's value less the reference's. A beat without a QT counts as a miss, so that
# no method can win by dropping the hard beats.

# %%
before = holterqt.validate(**study)
axes = before.plot("qt")
before.errors.round(2)

# %% [markdown]
# ## See why the worst beat is wrong
#
# The explanation shows that the right descent was chosen, with hardly a doubt. The disagreement is
# about where that descent ends.

# %%
worst = before.beats.loc[before.beats["qt_error_ms"].abs().idxmax()]
print(f"{worst['record']}: the laboratory has a QT of {worst['reference_qt_ms']:.0f} ms.")
holterqt.analyze(work / "ecgs" / f"{worst['record']}.ecg").explain(worst["r_s"])

# %% [markdown]
# ## Try a method of your own
#
# Perhaps the laboratory ends the wave where it has fallen to 3% of its height. A plug-in gets one
# median beat, and returns its T end. holterqt does all the rest as usual.


# %%
@plugins.t_end("low")
def nearly_flat(beat):
    size = np.linalg.norm(beat.samples_mv, axis=1)
    size[(beat.time_ms < beat.qrs_end_ms + 40) | (beat.time_ms > 0.7 * beat.rr_ms)] = np.nan
    summit = np.nanargmax(size)
    low = np.flatnonzero(size[summit:] < 0.03 * size[summit])
    return beat.time_ms[summit + low[0]] if len(low) else None


own = holterqt.Settings().replace({"delineation.method": "low"})
holterqt.validate(**study, settings=own, against="default").comparison.round(1)

# %% [markdown]
# `first` is the plug-in and `second` the default, on the same beats. The interval is over the
# recordings. Nearly all of the bias remains, so this threshold is not the laboratory's habit.
#
# ## Let holterqt learn the habit
#
# `train` refits the weights that choose and place the T end. It measures each recording with
# weights that were fitted without it, so the gain is the one to expect on new recordings.

# %%
training = holterqt.train(**study)
axes = training.plot()
print(training)

# %% [markdown]
# ## Check it on recordings that had no part in any choice
#
# The pipeline file is what you hand on. `holterqt analyze --pipeline lab.toml` takes it, and the
# report says that other weights than the shipped ones measured it.

# %%
lab = training.save(work / "lab.toml")
print(lab.read_text())
checked = holterqt.validate(**study | {"records": "check*"}, settings=lab, against="default")
print("The beats on which they differ most:", checked.save(work / "scores") / "validation.html")
checked.comparison.round(1)

# %% [markdown]
# Simulated T waves are cleaner than real ones, and these marks follow a formula and not a reader.
# Train on marked recordings from the recorder and the population that you will measure. To search
# any other setting against the marks, use `holterqt.tune` in the same way.
