import numpy as np
import pandas as pd
import pytest

from holterqt.beats.column_arrays import Table, Words
from holterqt.io.results.folder import write_parquet
from holterqt.io.results.packing import packed_columns


@pytest.mark.skipif(pd.__version__ < "3", reason="text is packed only as the str type of pandas 3")
@pytest.mark.parametrize("rows", [0, 3, 70_000])
def test_a_packed_table_is_written_as_the_text_that_it_was(tmp_path, rows):
    labels = pd.array(["N", "", None, "V"], dtype="str").take(np.arange(rows) % 4)
    beats = pd.DataFrame({"r_s": range(rows), "label": labels})
    words = Words(("N", "", "V"), np.array([0, 1, -1, 2], np.int8)[np.arange(rows) % 4])
    table = Table.of(beats).assign(label=words)
    packed = table.frame(packed_columns(table.columns))
    assert packed["label"].dtype == "category"
    write_parquet(packed, tmp_path / "beats.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "beats.parquet"), beats)
