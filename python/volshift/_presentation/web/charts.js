// Draws the figures that report/charts.py describes. The x axis counts bars, so nights leave no holes.
const charts = (() => {
  "use strict";

  const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const HEIGHTS = { price: 150, signed: 210, positive: 160, probability: 110 };
  const SIGNS = { line: "━", step: "━", area: "━", bars: "▮", columns: "▮", dots: "●", up: "▲", down: "▼" };
  const WHOLE_STEPS = [...Array(10).keys()].flatMap((power) => [1, 2, 5].map((n) => n * 10 ** power));
  const LABEL_WIDTH = 90;

  const style = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const isMark = (trace) => ["dots", "up", "down"].includes(trace.shape);
  const iso = (time) => new Date(time).toISOString();

  function element(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  function formatted(value, percent) {
    const shown = percent ? 100 * value : value, size = Math.abs(shown);
    if (size !== 0 && (size < 1e-6 || size >= 1e9)) return shown.toExponential(1) + (percent ? "%" : "");
    return shown.toLocaleString("en", { maximumSignificantDigits: 9 }) + (percent ? "%" : "");
  }

  // Calendar steps, finest first: each numbers the period that a time falls in, and names it.
  const day = (time) => `${new Date(time).getUTCDate()} ${MONTHS[new Date(time).getUTCMonth()]}`;
  const month = (time) => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth();
  const clockStep = (length) => ({
    period: (time) => Math.floor(time / length),
    label: (time, before) =>
      (day(time) === day(before) ? "" : `${day(time)} `) + iso(time).slice(11, length < MINUTE ? 19 : 16),
  });
  const dayStep = (days) => ({ period: (time) => Math.floor((time / DAY + 3) / days), label: day });
  const monthStep = (months) => ({
    period: (time) => Math.floor(month(time) / months),
    label: (time) => (months < 12 ? `${MONTHS[month(time) % 12]} ` : "") + iso(time).slice(0, 4),
  });
  const STEPS = [
    ...[1, 5, 15, 30].map((n) => clockStep(n * SECOND)),
    ...[1, 5, 15, 30].map((n) => clockStep(n * MINUTE)),
    ...[1, 3, 6, 12].map((n) => clockStep(n * HOUR)),
    ...[1, 2, 7, 14].map(dayStep),
    ...[1, 3, 6, 12, 24, 60, 120, 240, 600].map(monthStep),
  ];

  // The bars in view that open a period, at the finest step whose labels fit.
  function calendarTicks({ bars, times }, min, max, width) {
    const room = Math.max(2, width / LABEL_WIDTH), first = Math.max(1, bars.findIndex((b) => b >= min));
    for (const step of STEPS) {
      const opening = [];
      for (let i = first; i < bars.length && bars[i] <= max && opening.length <= room; i++) {
        if (step.period(times[i]) !== step.period(times[i - 1])) opening.push(i);
      }
      if (opening.length > room) continue;
      const ticks = new Map();
      let last = null;
      for (const i of opening) {
        if (last !== null && bars[i] - bars[last] < (0.85 * (max - min)) / room) continue;
        ticks.set(bars[i], step.label(times[i], times[last ?? i - 1]));
        last = i;
      }
      return ticks;
    }
    return new Map();
  }

  function paths(trace) {
    if (trace.shape === "step") return uPlot.paths.stepped({ align: 1 });
    if (trace.shape === "columns") return uPlot.paths.bars({ size: [0.6, 40] });
    if (trace.shape !== "bars" && !isMark(trace)) return uPlot.paths.linear();
    return (plot, number, from, to) => {
      const path = new Path2D(), r = (trace.shape === "dots" ? 2.4 : 5) * devicePixelRatio;
      const zero = plot.valToPos(0, "y", true);
      for (let i = from; i <= to; i++) {
        if (trace.values[i] === null) continue;
        const x = plot.valToPos(plot.data[0][i], "x", true), y = plot.valToPos(trace.values[i], "y", true);
        if (trace.shape === "bars") {
          path.moveTo(x, zero);
          path.lineTo(x, y);
        } else if (trace.shape === "dots") {
          path.moveTo(x + r, y);
          path.arc(x, y, r, 0, 2 * Math.PI);
        } else {
          const tip = trace.shape === "up" ? -r : r;
          path.moveTo(x, y + tip);
          path.lineTo(x - r, y - 0.8 * tip);
          path.lineTo(x + r, y - 0.8 * tip);
          path.closePath();
        }
      }
      return { stroke: path, fill: path };
    };
  }

  function series(trace) {
    const colour = () => style(trace.colour);
    return {
      stroke: isMark(trace) ? () => style("panel") : colour,
      fill: isMark(trace) ? colour : ["area", "columns"].includes(trace.shape) ? () => colour() + "1c" : undefined,
      width: isMark(trace) ? 0.6 : trace.shape === "step" ? 1.6 : 1.1,
      paths: paths(trace),
      points: { show: false },
      spanGaps: true,
    };
  }

  function range(scale, min, max) {
    if (scale === "probability") return [0, Math.min(1, 1.1 * max || 1)];
    if (min === null) return [0, 1];
    if (scale === "positive") return [0, 1.12 * max || 1];
    if (scale === "signed") [min, max] = [Math.min(min, 0), Math.max(max, 0)];
    const margin = 0.06 * (max - min) || 0.01 * Math.abs(max) || 1;
    return [min - margin, max + margin];
  }

  function drawBreaks(plot, breaks) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.strokeStyle = style("bad");
    ctx.lineWidth = devicePixelRatio;
    ctx.setLineDash([4 * devicePixelRatio, 3 * devicePixelRatio]);
    ctx.beginPath();
    for (const bar of breaks.filter((b) => b >= plot.scales.x.min && b <= plot.scales.x.max)) {
      ctx.moveTo(plot.valToPos(bar, "x", true), bbox.top);
      ctx.lineTo(plot.valToPos(bar, "x", true), bbox.top + bbox.height);
    }
    ctx.stroke();
    ctx.restore();
  }

  // Gives the function that shows a bar's values beside the traces' names.
  function legend(caption, chart) {
    const slots = chart.traces.filter((trace) => trace.label).map((trace) => {
      const key = element(caption, "span", "", "key");
      element(key, "i", SIGNS[trace.shape]).style.color = `var(--${trace.colour})`;
      key.append(trace.label);
      return [trace, element(key, "b")];
    });
    return (i) => {
      for (const [trace, slot] of slots.filter(([trace]) => !isMark(trace))) {
        const value = trace.values[i] ?? null;
        slot.textContent = value === null ? "" : ` ${formatted(value, chart.percent)}`;
      }
    };
  }

  function axes(figure, chart, isLast) {
    const common = {
      stroke: () => style("muted"),
      font: `11.5px ${style("font")}`,
      grid: { stroke: () => style("grid"), width: 1 },
      ticks: { show: false },
    };
    const x = { ...common, size: isLast ? 26 : 4, incrs: WHOLE_STEPS };
    if (figure.times) {
      let ticks;
      x.splits = (plot, _, min, max) => [...(ticks = calendarTicks(figure, min, max, plot.width - 80)).keys()];
      x.values = () => [...ticks.values()];
    }
    if (!isLast) x.values = (_, splits) => splits.map(() => "");
    const values = (_, splits) => splits.map((value) => formatted(value, chart.percent));
    return [x, { ...common, size: 72, space: 28, values }];
  }

  function namer({ bars, times, byHalfHour }) {
    if (byHalfHour) return (i) => `the half-hour from ${iso(times[i]).slice(11, 16)}`;
    if (!times) return (i) => `row ${bars[i].toLocaleString("en")}`;
    const length = times.every((t) => t % DAY === 0) ? 10 : times.every((t) => t % SECOND === 0) ? 19 : 23;
    return (i) => iso(times[i]).slice(0, length).replace("T", " ");
  }

  // Charts with one `key` share their cursor.
  function draw(panel, figure, key) {
    const observers = [], scheme = matchMedia("(prefers-color-scheme: dark)");
    const toolbar = element(document.createDocumentFragment(), "div", "", "toolbar");
    const moment = element(toolbar, "output"), name = namer(figure), plots = [];
    const reset = Object.assign(element(toolbar, "button", "Show all"), { disabled: true });
    const [shown, total] = [figure.bars.length, figure.total].map((n) => n.toLocaleString("en"));
    if (shown !== total) element(toolbar, "span", `${shown} of ${total} rows are drawn, extremes included.`);
    element(toolbar, "span", "Drag to zoom. Double-click to go back.");
    const whole = { min: -0.5, max: figure.total - 0.5 };

    function follow(source, scale) {
      if (scale !== "x") return;
      const { min, max } = source.scales.x;
      reset.disabled = min <= 0 && max >= figure.total - 1;
      for (const plot of plots) {
        if (plot.scales.x.min !== min || plot.scales.x.max !== max) plot.setScale("x", { min, max });
      }
    }

    for (const chart of figure.charts) {
      const holder = element(panel, "figure"), caption = element(holder, "figcaption");
      const isLast = chart === figure.charts.at(-1);
      element(caption, "h2", chart.title);
      const showValues = legend(caption, chart);
      const showBar = ({ cursor }) => {
        showValues(cursor.idx);
        moment.textContent = Number.isInteger(cursor.idx) ? name(cursor.idx) : "";
      };
      // Over the probabilities, a break's line would hide the very peak that it stands for.
      const breaks = chart.scale === "probability" ? [] : figure.breaks;
      const options = {
        width: holder.clientWidth,
        height: HEIGHTS[chart.scale] + (isLast ? 22 : 0),
        padding: [8, 8, 4, 0],
        legend: { show: false },
        cursor: { y: false, points: { show: false }, sync: { key } },
        scales: { x: { time: false }, y: { range: (_, min, max) => range(chart.scale, min, max) } },
        axes: axes(figure, chart, isLast),
        series: [{}, ...chart.traces.map(series)],
        hooks: { setCursor: [showBar], setScale: [follow], drawAxes: [(plot) => drawBreaks(plot, breaks)] },
      };
      const plot = new uPlot(options, [figure.bars, ...chart.traces.map((t) => t.values)], holder);
      plots.push(plot);
      observers.push(new ResizeObserver(() => {
        const width = holder.clientWidth;
        if (width && width !== plot.width) plot.setSize({ width, height: plot.height });
      }));
      observers.at(-1).observe(holder);
    }
    scheme.onchange = () => plots.forEach((plot) => plot.redraw());
    reset.onclick = () => plots[0].setScale("x", whole);
    panel.append(toolbar);
    return {
      isZoomed: () => !reset.disabled,
      remove() {
        scheme.onchange = null;
        observers.forEach((observer) => observer.disconnect());
        plots.forEach((plot) => plot.destroy());
        panel.replaceChildren();
      },
    };
  }

  return { draw, element };
})();
