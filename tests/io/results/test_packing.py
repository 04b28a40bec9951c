import numpy as np
import pandas as pd
import pytest

from holterqt.io.results.folder import write_parquet


@pytest.mark.skipif(pd.__version__ < "3", reason="text is packed only as the str type of pandas 3")
@pytest.mark.parametrize("rows", [0, 3, 70_000])
def test_a_packed_table_is_written_as_the_text_that_it_was(tmp_path, rows):
    labels = pd.array(["N", "", None, "V"], dtype="str").take(np.arange(rows) % 4)
    beats = pd.DataFrame({"r_s": range(rows), "label": labels})
    packed = beats.astype({"label": "category"})
    write_parquet(packed, tmp_path / "beats.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "beats.parquet"), beats)
