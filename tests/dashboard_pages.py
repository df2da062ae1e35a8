"""Opening a page under Streamlit's AppTest, and reading what it shows."""

import base64
import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from streamlit.testing.v1 import AppTest

import heliokern as hk
from heliokern.dashboard.recipes import script


def page_script(path, folder):
    from heliokern.dashboard.navigation import show_page

    show_page(path, folder)


def opened(path, folder, **url):
    app = AppTest.from_function(page_script, args=(path, folder), default_timeout=120)
    app.query_params.update(url)
    app.run()
    assert not app.exception
    assert not app.error
    return app


def figures(app):
    return [json.loads(x.proto.spec) for x in app.get("plotly_chart")]


def advice(app):
    return " ".join(x.value for x in [*app.info, *app.code]).replace("\\", "")


def array(packed):
    shape = [int(x) for x in packed.get("shape", "-1").split(",")]
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"]).reshape(shape)


def hatching(figure):
    """The traces that mark what is not resolved."""
    return [trace for trace in figure["data"] if trace.get("name") == "Not resolved"]


def check_view(app, offered, count):
    """It has `count` labelled figures, and its Python lines give the results that it offers."""
    assert not app.info, advice(app)
    assert not [x.value for x in app.warning if "does not apply" in x.value]
    assert len(figures(app)) == count
    for figure in figures(app):
        assert figure["data"]
        assert all(figure["layout"][x]["title"]["text"] for x in ("xaxis", "yaxis"))
    assert offered
    for recipe, value, _, _ in offered:
        code, names = script(recipe), {}
        assert code in [x.value for x in app.code]
        with warnings.catch_warnings(action="ignore", category=hk.HeliokernWarning):
            exec(code, names)
        again = names[recipe._code]
        if isinstance(value, pd.DataFrame | pd.Series):
            pd.testing.assert_frame_equal(pd.DataFrame(again), pd.DataFrame(value))
        else:
            xr.testing.assert_equal(again, value)


def check_downloads(offered):
    starts = {".nc": b"CDF", ".fits": b"SIMPLE", ".h5": b"\x89HDF", ".ecsv": b"# %ECSV"}
    starts |= {".csv": b"", ".vtk": b"# vtk", ".png": b"\x89PNG"}
    for _, value, endings, draw in offered:
        for ending in endings:
            content = hk.as_bytes(value, ending, draw)
            assert len(content) > 10
            assert content.startswith(starts[ending])
