// The table of symbols. It draws one page of them, and changes cells in place, so clicks land.
const text = (() => {
  "use strict";

  const digits = (least, most) => new Intl.NumberFormat("en", { minimumSignificantDigits: least, maximumSignificantDigits: most });
  const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }), THREE = digits(3, 3), SEVEN = digits(1, 7);
  const known = (format) => (value, ...more) => (value == null ? "–" : format(value, ...more));
  return {
    count: known((value) => WHOLE.format(value)),
    money: known((value) => (Math.abs(value) >= 100 || !value ? WHOLE : THREE).format(value)),
    price: known((value) => SEVEN.format(value)),
    size: known((value, percent) => (percent ? `${THREE.format(100 * value)}%` : THREE.format(value))),
    time: known((value) => value.slice(0, 19).replace("T", " ")),
    // Control characters are spelled out, so that none can hide or turn the text round it.
    symbol: (value) => value.replace(/\p{C}/gu, (c) => `\\u${c.codePointAt(0).toString(16).padStart(4, "0")}`) || "Series",
    put(node, value) {
      if (node.textContent !== value) node.textContent = value;
    },
  };
})();

function symbolTable(open) {
  "use strict";

  const PAGE = 100, FRESH_ALARM = 20;
  const part = (selector) => document.querySelector(`#symbols ${selector}`);
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  let symbols = [], columns = [], layout = "", page = 0, order = null, ranks = new Map();

  function columnsOf(status) {
    const level = `${+(100 * status.levels[0]).toPrecision(12)}%`;
    const size = (title, value) => ({ title, value, shown: (row) => text.size(value(row), status.log_returns) });
    const plain = (title, name, format) => ({ title, value: (row) => row[name], shown: (row) => format(row[name]) });
    const age = (bars) => ["now", "1 bar ago"][bars] ?? `${text.count(bars)} bars ago`;
    // The likeliest, and its probability.
    const regime = (row) => Object.entries(row.model).filter(([name]) => name.startsWith("regime_"))
      .map(([name, chance]) => [+name.slice(7), chance]).sort((a, b) => b[1] - a[1])[0];
    const isExcess = (row) => row.breaches > row.expected_breaches + 2.33 * Math.sqrt(row.expected_breaches) + 1;
    return [
      { title: "Symbol", value: (row) => ranks.get(row.symbol), shown: (row) => text.symbol(row.symbol), isText: true },
      { ...plain("Last bar", "time", text.time), isText: true },
      plain("Price", "price", text.price),
      size("Return", (row) => row.return),
      size("Volatility", (row) => row.volatility),
      size(`${level} VaR`, (row) => row.value_at_risk),
      ...status.horizons.map((days) => size(`${days} ${level} VaR`, (row) => row.horizon_value_at_risk[days])),
      ...(status.portfolio ? [plain("Position", "position", text.money), plain("Contribution", "contribution", text.money)] : []),
      ...(status.symbols.some(regime) ? [{
        title: "Regime", value: (row) => regime(row)?.[0] ?? null,
        shown: (row) => (regime(row) ? `${regime(row)[0]} (${Math.round(100 * regime(row)[1])}%)` : ""),
      }] : []),
      ...(status.symbols.some((row) => row.model_health !== null) ? [plain("Health", "model_health", (value) => value?.toFixed(2) ?? "–")] : []),
      {
        title: "Breaches",
        value: (row) => (row.breaches - row.expected_breaches) / Math.sqrt(row.expected_breaches + 1),
        shown: (row) => `${text.count(row.breaches)} / ${row.expected_breaches.toFixed(1)} expected`,
        colour: (row) => (isExcess(row) ? "red" : ""),
      },
      {
        title: "Last alarm",
        value: (row) => (row.alarm ? -row.alarm_age : null),
        shown: (row) => (row.alarm ? `${row.alarm > 0 ? "▲" : "▼"} ${age(row.alarm_age)}` : ""),
        colour: (row) => (!row.alarm || row.alarm_age >= FRESH_ALARM ? "" : row.alarm > 0 ? "red" : "green"),
      },
    ];
  }

  function lay(status) {
    columns = columnsOf(status);
    const titles = columns.map((column) => column.title);
    if (layout === titles.join()) return;
    layout = titles.join();
    order = status.portfolio ? { place: titles.indexOf("Contribution"), sign: -1 } : { place: 0, sign: 1 };
    part("tbody").replaceChildren();
    part("thead tr").replaceChildren();
    columns.forEach((column, place) => {
      const heading = charts.element(part("thead tr"), "th", "", column.isText ? "" : "number");
      charts.element(heading, "button", column.title);
      heading.onclick = () => {
        order = { place, sign: order.place === place ? -order.sign : place ? -1 : 1 };
        turnTo(0);
      };
    });
  }

  // What is not known comes last, either way.
  function sorted(rows) {
    const keyed = rows.map((row) => [columns[order.place].value(row), ranks.get(row.symbol), row]);
    keyed.sort(([a, first], [b, second]) => (a === b ? first - second : a === null ? 1 : b === null ? -1 : a < b ? -order.sign : order.sign));
    return keyed.map((entry) => entry[2]);
  }

  function draw() {
    const wanted = part("#find").value.trim().toLowerCase(), body = part("tbody");
    const found = sorted(symbols.filter((row) => row.symbol.toLowerCase().includes(wanted)));
    page = Math.max(0, Math.min(page, Math.ceil(found.length / PAGE) - 1));
    const shown = found.slice(page * PAGE, (page + 1) * PAGE);
    while (body.rows.length > shown.length) body.lastChild.remove();
    shown.forEach((row, number) => {
      const line = body.rows[number] ?? body.insertRow();
      line.onclick = () => open(row.symbol);
      columns.forEach((column, place) => {
        const cell = line.cells[place] ?? line.insertCell();
        cell.className = `${column.isText ? "" : "number"} ${column.colour?.(row) ?? ""}`;
        text.put(place ? cell : cell.firstChild ?? charts.element(cell, "button", "", "link"), column.shown(row));
      });
    });
    [...part("thead tr").cells].forEach((heading, place) => {
      heading.ariaSort = place !== order.place ? null : order.sign > 0 ? "ascending" : "descending";
    });
    const range = found.length > PAGE ? `${text.count(page * PAGE + 1)} to ${text.count(page * PAGE + shown.length)} of ` : "";
    text.put(part("#shown"), symbols.length ? `Showing ${range}${text.count(found.length)}. Each opens its charts.` : "Waiting for the first bar.");
    part("#previous").disabled = page === 0;
    part("#next").disabled = (page + 1) * PAGE >= found.length;
  }

  function turnTo(number) {
    page = number;
    if (order) draw();
    part(".scroll").scrollTop = 0;
  }

  part("#find").oninput = () => turnTo(0);
  part("#previous").onclick = () => turnTo(page - 1);
  part("#next").onclick = () => turnTo(page + 1);

  return (status) => {
    symbols = status.symbols;
    if (symbols.some((row) => !ranks.has(row.symbol))) {
      ranks = new Map(symbols.map((row) => row.symbol).sort(byName).map((name, rank) => [name, rank]));
    }
    lay(status);
    draw();
  };
}
