// Charts of the latest bars, of a symbol or of the portfolio, which follow the feed.
async function fetched(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(4000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

function barCharts(panel) {
  "use strict";

  const trace = (label, values, colour, shape = "line") => ({ label, values, colour, shape });
  const where = (flags, wanted, values) => values.map((value, i) => (flags[i] === wanted ? value : null));
  const isKnown = (values) => values?.some((value) => value !== null);
  // Milliseconds between two drawings, when bars come faster than an eye can follow.
  const REST = 1000;
  let drawn = null, last = "", pending = null, drawnAt = -Infinity;

  function againstVar(bars, title, gain, status, percent) {
    const sign = status.side === "short" ? 1 : -1;
    const traces = [
      trace(gain, bars.gain, "quiet", "bars"),
      trace("VaR", bars.var.map((value) => value && sign * value), "main"),
      trace("Breach", where(bars.breach, 1, bars.gain), "bad", "dots"),
    ];
    return { title, traces, scale: "signed", percent };
  }

  function ofPortfolio(bars, status) {
    const { name, limit } = status.portfolio, values = bars.horizon_var ?? bars.var;
    const traces = [trace("VaR", values, "main", "area")];
    if (limit !== null) traces.push(trace("Limit", values.map(() => limit), "bad"));
    return [{ title: name, traces, scale: "positive" }, againstVar(bars, "Each bar's P&L", "P&L", status, false)];
  }

  function ofSymbol(bars, status) {
    const percent = status.log_returns, { volatility, alarm } = bars;
    const changes = [
      trace("Forecast", volatility, "second", "area"),
      trace("Alarm: rose", where(alarm, 1, volatility), "bad", "up"),
      trace("Alarm: fell", where(alarm, -1, volatility), "good", "down"),
    ];
    const COLOURS = ["good", "bad", "main", "second", "ink", "quiet"], PREFIX = "model_regime_";
    const regimes = Object.keys(bars).filter((name) => name.startsWith(PREFIX) && isKnown(bars[name]))
      .map((name, place) => trace(`Regime ${name.slice(PREFIX.length)}`, bars[name], COLOURS[place % COLOURS.length]));
    return [
      isKnown(bars.price) && { title: "Price", traces: [trace("Price", bars.price, "ink")], scale: "price" },
      againstVar(bars, "Returns against VaR", "Return", status, percent),
      isKnown(bars.horizon_var) && {
        title: `${status.horizons[0]} VaR`, traces: [trace("VaR", bars.horizon_var, "main")], scale: "positive", percent,
      },
      regimes.length > 0 && { title: "The model's regime probabilities", traces: regimes, scale: "positive", percent: true },
      { title: "Volatility and alarms", traces: changes, scale: "positive", percent },
    ].filter(Boolean);
  }

  function clear() {
    drawn?.remove();
    panel.replaceChildren();
    [drawn, last, pending, drawnAt] = [null, "", null, -Infinity];
  }

  // A symbol of null stands for the portfolio. A chart that is zoomed in holds still.
  async function update(symbol, status) {
    if (drawn?.isZoomed()) return text.put(panel.querySelector(".toolbar span"), "Paused while zoomed in.");
    const name = JSON.stringify([symbol, status.revision]);
    if (name === last || name === pending || performance.now() - drawnAt < REST) return;
    pending = name;
    const bars = await fetched(symbol === null ? "bars.json" : `bars.json?symbol=${encodeURIComponent(symbol)}`).catch(() => null);
    if (pending !== name) return;
    pending = null;
    if (bars === null) return;
    // Or the page would jump while the panel is empty.
    panel.style.height = getComputedStyle(panel).height;
    clear();
    [last, drawnAt] = [name, performance.now()];
    if (bars.gain) {
      const figure = {
        bars: [...bars.gain.keys()],
        total: bars.gain.length,
        breaks: [],
        times: bars.time?.map((time) => Date.parse(time.length > 10 ? `${time.slice(0, 19)}Z` : time)),
        charts: (symbol === null ? ofPortfolio : ofSymbol)(bars, status),
      };
      drawn = charts.draw(panel, figure, panel.id);
    } else {
      charts.element(panel, "p", "The charts begin with this run's first bar.", "note");
    }
    panel.style.height = "";
  }

  return { update, clear };
}
