"""A zoom that outlasts a change of the controls.

Streamlit mounts a chart anew whenever its content changes, so Plotly's own `uirevision` is lost
with it. This script remembers what was dragged under the chart's name, and sets it again.
"""

import plotly.graph_objects as go
import streamlit as st

_SCRIPT = """<script>
window.heliokernZooms ??= (() => {
  const zooms = new Map(), known = new WeakMap(), axes = ["xaxis", "yaxis"];
  const overlap = (p, q) => Math.max(...p) > Math.min(...q) && Math.max(...q) > Math.min(...p);
  const name = (plot) => plot.layout.meta.zoom;

  function restore(plot) {
    const ranges = {};
    for (const [axis, range] of Object.entries(zooms.get(name(plot)) ?? {})) {
      const shown = plot.layout[axis].range;
      if (overlap(range, shown) && String(range) !== String(shown)) {
        ranges[axis + ".range"] = [...range];
      }
    }
    if (Object.keys(ranges).length) window.Plotly.update(plot, {}, ranges);
  }

  // A drag reports the ends of a range one by one; a reset reports the range as a whole.
  function remember(plot, change) {
    const zoom = zooms.get(name(plot)) ?? {};
    for (const axis of axes) {
      const own = Object.keys(change).filter((key) => key.startsWith(axis + "."));
      if (own.some((key) => key.endsWith("]"))) zoom[axis] = [...plot.layout[axis].range];
      else if (own.length) delete zoom[axis];
    }
    zooms.set(name(plot), zoom);
  }

  // Streamlit may draw a chart again after mounting it, as when it has measured its width.
  function adopt(plot) {
    known.set(plot, plot.on);
    plot.on("plotly_relayout", (change) => remember(plot, change));
    plot.on("plotly_react", () => setTimeout(restore, 0, plot));
    restore(plot);
  }

  new MutationObserver(() => {
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      const drawn = plot.on && plot.layout?.meta?.zoom && plot.layout.xaxis?.range;
      if (drawn && known.get(plot) !== plot.on) adopt(plot);
    }
  }).observe(document.body, {childList: true, subtree: true});
  return zooms;
})();
</script>"""


def install() -> None:
    """Start the script, which then serves every chart of this browser tab."""
    with st.container(key="unseen"):
        st.html(_SCRIPT, unsafe_allow_javascript=True)


def named(figure: go.Figure, key: str) -> go.Figure:
    """Figures share a zoom if they have the same page, view, place and axes."""
    view = [st.session_state.get(x) for x in ("page", "view", "frame")]
    axes = [figure.layout[x].title.text for x in ("xaxis", "yaxis")]
    meta = dict(figure.layout.meta or {}, zoom=repr([*view, key, *axes]))
    return figure.update_layout(meta=meta)
