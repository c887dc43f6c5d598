// Asks for the status again and again, and shows it. Text goes in only as textContent.
(() => {
  "use strict";

  const PERIOD = 500, OUT_OF_TOUCH = 3000, SHARES = 6, ALARMS_IN_A_ROW = 6, UNFOLDED = 2, MOST_ROWS = 300;
  const LIGHTS = { ok: "green", near: "yellow", over: "red", unknown: "yellow" }, tables = new Map();
  const COLOURS = { over_limit: "red", stale: "red", breach: "yellow", model_health: "yellow", volatility_rose: "red" };
  const $ = (selector) => document.querySelector(selector), { element } = charts;
  const portfolioCharts = barCharts($("#history")), symbolCharts = barCharts($("#bars"));
  const showSymbols = symbolTable(open);
  let status = null, heardAt = Date.now(), hasFailed = false, chosen = null, shownEvents = "";

  function open(symbol) {
    chosen = symbol;
    symbolCharts.clear();
    text.put($("#chosen"), text.symbol(symbol));
    $("dialog").showModal();
    symbolCharts.update(symbol, status);
  }

  function link(parent, symbol) {
    element(parent, "button", text.symbol(symbol), "link").onclick = () => open(symbol);
  }

  function card(id, label, value, details) {
    const node = $(`#${id}`);
    text.put(node.querySelector("dt"), label);
    text.put(node.querySelector("dd"), value);
    text.put(node.querySelector(".detail"), details.filter(Boolean).join("\n"));
  }

  function ago(seconds) {
    const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
    return `${text.count(Math.floor(Math.max(seconds, 0) / size))} ${unit} ago`;
  }

  function showPortfolio({ portfolio }) {
    for (const id of ["var", "shortfall", "history", "contributions"]) $(`#${id}`).hidden = !portfolio;
    if (!portfolio) return;
    showTree(portfolio);
    const { value_at_risk: risk, limit, uncovered, risks } = portfolio, used = risk === null || limit === null ? null : risk / limit;
    const statuses = new Map(Object.entries(portfolio.statuses)), behind = [...statuses.keys()].filter((symbol) => statuses.get(symbol) === "behind");
    const few = (names, count) => names.slice(0, 3).join(", ") + (count > 3 ? ", …" : "");
    const names = few(portfolio.uncovered_symbols.map((symbol) => text.symbol(symbol) + (statuses.has(symbol) ? ` is ${statuses.get(symbol)}` : "")), uncovered);
    card("var", `Portfolio's ${portfolio.name}${portfolio.horizon ? "" : ", next bar"}${portfolio.currency ? `, in ${portfolio.currency}` : ""}`, text.money(risk), [
      risk === null && "It needs more bars.",
      limit !== null && used === null && `The limit is ${text.money(limit)}.`,
      used !== null && `${portfolio.over_limit ? "Over" : "Within"} the limit of ${text.money(limit)}, at ${Math.floor(100 * used)}%${portfolio.limit_status === "unknown" ? " of what is covered: its status is unknown" : ""}`,
      uncovered > 0 && `Not yet covered: ${text.count(uncovered)} of ${text.count(portfolio.positions)} positions (${names})`,
      portfolio.behind > 0 && `Behind: ${text.count(portfolio.behind)} without a price on the latest date (${few(behind.map(text.symbol), portfolio.behind)})`,
      portfolio.time !== null && `As of ${portfolio.time.replace("T", " ")}`,
    ]);
    $("#var").classList.toggle("over", portfolio.over_limit === true);
    $(".meter").hidden = used === null;
    $(".meter i").style.width = `${100 * Math.min(used, 1)}%`;
    const others = risks.filter((other) => other.level === portfolio.level && other.horizon !== portfolio.horizon);
    card("shortfall", "Expected shortfall", text.money(portfolio.expected_shortfall),
      others.map((other) => `${other.horizon ?? "Next bar's"} VaR ${text.money(other.value_at_risk)}`));

    const shares = portfolio.contributions.slice(0, SHARES), list = $("#contributions ol");
    text.put($("#contributions .note"), portfolio.positions > SHARES && shares.length ? `The largest of ${text.count(portfolio.positions)}.` : "");
    while (list.children.length > shares.length) list.lastChild.remove();
    shares.forEach(({ symbol, contribution }, place) => {
      const item = list.children[place] ?? element(list, "li");
      if (!item.firstChild) [["button", "link"], ["i", ""], ["span", "number"]].forEach(([tag, name]) => element(item, tag, "", name));
      const [name, bar, amount] = item.children;
      text.put(name, text.symbol(symbol));
      name.onclick = () => open(symbol);
      bar.className = contribution < 0 ? "hedge" : "";
      bar.style.width = `${100 * Math.abs(contribution / shares[0].contribution)}%`;
      text.put(amount, text.money(contribution));
    });
  }

  // A cell is its text, or its text and its class. The first `left` columns are words.
  function table(id, headings, rows, left = 1) {
    const node = $(`#${id} table`), key = JSON.stringify([headings, rows]);
    $(`#${id}`).hidden = !rows.length;
    if (tables.get(id) === key) return;
    tables.set(id, key);
    node.replaceChildren();
    for (const [part, tag, own] of [["thead", "th", [headings]], ["tbody", "td", rows.slice(0, MOST_ROWS)]]) {
      const parent = element(node, part);
      for (const cells of own) {
        const row = element(parent, "tr");
        cells.map((cell) => [cell].flat()).forEach(([words, style], place) => element(row, tag, words, style ?? (place < left ? "" : "number")));
      }
    }
  }

  function showTree({ name, pnl, nav, gross, net, portfolios, limits, scenarios, labels }) {
    const share = (amount) => (nav && amount !== null ? `${(100 * amount / nav).toFixed(2)}% of NAV` : "");
    $("#pnl").hidden = pnl === null;
    card("pnl", "Today's P&L, hypothetical", text.money(pnl), [share(pnl), `Gross ${text.money(gross)}, net ${text.money(net)}`]);
    const size = (use, amount) => (use.measure === "relative_var" ? text.size(amount) : text.money(amount));
    const limit = (use) => (use ? [[`${use.name}: ${size(use, use.value)} of ${size(use, use.limit)}`, ""],
      use.used === null ? "–" : `${Math.floor(100 * use.used)}%`, [use.status, `light ${LIGHTS[use.status]}`]] : limits.length ? ["", "", ""] : []);
    const paths = new Set(portfolios.map((node) => node.portfolio));
    const flat = [...new Set(limits.map((use) => use.portfolio))].filter((path) => !paths.has(path)).map((portfolio) => ({ portfolio }));
    const rows = [...portfolios, ...flat].flatMap((node) => {
      const [first, ...more] = limits.filter((use) => use.portfolio === node.portfolio), names = node.portfolio.split("/");
      const title = node.portfolio ? "    ".repeat(names.length) + text.symbol(names.at(-1)) : "All";
      const figures = [node.value_at_risk, node.contribution, node.pnl, node.gross, node.net].map(text.money);
      return [[title, ...figures, ...limit(first)], ...more.map((use) => ["", ...figures.map(() => ""), ...limit(use)])];
    });
    const headings = ["Portfolio", name, "Contribution", "Today", "Gross", "Net", ...(limits.length ? [["Limit", ""], "Used", ["Status", ""]] : [])];
    table("tree", headings, portfolios.length > 1 || limits.length ? rows : []);
    table("scenarios", ["Scenario", "P&L", ""], scenarios.map((one) => [text.symbol(one.name), text.money(one.pnl), share(one.pnl)]));
    const parts = Object.entries(labels).flatMap(([label, own]) => Object.entries(own).sort((a, b) => b[1] - a[1])
      .map(([words, part], place) => [place ? "" : text.symbol(label), text.symbol(words), text.money(part)]));
    table("labels", ["Label", "", "Contribution"], parts, 2);
  }

  function showFeed({ feed, now, receivers, coming_events: coming }) {
    table("coming", ["Time", "Symbol", "Event"], coming.map((one) => [one.time, one.symbol ? text.symbol(one.symbol) : "All", text.symbol(one.event)]), 3);
    const faults = { late: "late", ahead: "far ahead", dropped: "dropped", bad: "bad", reconnections: "reconnections" };
    const counts = Object.entries(faults).filter(([name]) => feed[name]).map(([name, label]) => `${text.count(feed[name])} ${label}`);
    card("feed", "Feed", feed.reason ? "stale" : feed.activity, [
      feed.waiting_for && `Waiting for ${feed.waiting_for}`,
      feed.ticked_at !== null && `Last tick ${ago(now - feed.ticked_at)}`,
      [`${text.count(feed.ticks)} ticks`, ...counts].join(", "),
    ]);
    $("#receivers").hidden = !receivers.length;
    const sum = (name) => text.count(receivers.reduce((total, receiver) => total + receiver[name], 0));
    const failing = receivers.filter((receiver) => receiver.is_failing).map((receiver) => receiver.receiver);
    card("receivers", "Notifications", failing.length ? "failing" : `${sum("sent")} sent`, [
      failing.length > 0 && `Receiver ${failing.join(", ")}`,
      `${sum("waiting")} alerts waiting, ${sum("failures")} failed attempts`,
    ]);
    $("#receivers dd").className = failing.length ? "red" : "";
  }

  function showEvent(list, event) {
    const item = element(list, "li");
    element(item, "span", "", `light ${COLOURS[event.kind] ?? "green"}`);
    if (event.time) element(item, "time", text.time(event.time));
    if (event.symbol) link(item, event.symbol);
    item.append(` ${event.text}`);
  }

  function showEvents({ events }) {
    if (shownEvents === (shownEvents = JSON.stringify(events))) return;
    const list = $("#events ol"), wasOpen = Boolean($("#events details[open]"));
    list.replaceChildren();
    if (!events.length) element(list, "li", "None yet.", "note");
    // A crash's alarms are folded away, so that the limit and the breaches stay in sight.
    const isAlarm = (event) => event?.kind.startsWith("volatility");
    for (let start = 0, end = 1; start < events.length; start = end++) {
      while (isAlarm(events[start]) && isAlarm(events[end])) end++;
      const cut = end - start > ALARMS_IN_A_ROW ? start + UNFOLDED : end;
      for (const event of events.slice(start, cut)) showEvent(list, event);
      if (cut === end) continue;
      const fold = element(element(list, "li"), "details");
      fold.open = wasOpen;
      element(fold, "summary", "More alarms");
      const folded = element(fold, "ol");
      for (const event of events.slice(cut, end)) showEvent(folded, event);
    }
  }

  // It runs on a timer of its own, so that a request that hangs can't keep the page looking fresh.
  function showFreshness() {
    const silence = Date.now() - heardAt;
    const isCutOff = hasFailed || (silence > OUT_OF_TOUCH && !document.hidden);
    const trouble = isCutOff ? `no answer from the monitor, last heard ${ago(silence / 1000)}. Trying again` : status?.feed.reason;
    if (isCutOff) card("feed", "Feed", "unknown", ["The monitor does not answer."]);
    $("#banner").hidden = !trouble;
    for (const id of ["#banner", "#doubt"]) text.put($(id), trouble ? `Stale: ${trouble}.` : "");
    document.body.classList.toggle("stale", Boolean(trouble));
    const state = trouble ? "stale" : status?.feed.activity ?? "connecting";
    text.put($("#state"), state);
    $("#state").className = `badge light ${trouble ? "red" : state === "live" ? "green" : "yellow"}`;
    const warning = trouble ? "Stale · " : status?.portfolio?.over_limit || status?.portfolio?.limits.some((use) => use.status === "over") ? "Over the limit · " : "";
    document.title = `${warning}${status ? `${status.source} · ` : ""}volshift`;
  }

  function show() {
    text.put($("#source"), status.source);
    $("#simulated").hidden = !status.simulated;
    if (status.symbols) {
      showPortfolio(status);
      showSymbols(status);
    }
    showFeed(status);
    showEvents(status);
    if (status.portfolio) portfolioCharts.update(null, status);
    if ($("dialog").open) symbolCharts.update(chosen, status);
  }

  async function poll() {
    const began = Date.now();
    const answer = await fetched(`status.json?since=${status?.revision ?? ""}`).catch(() => null);
    setTimeout(poll, Math.max(50, PERIOD - (Date.now() - began)));
    hasFailed = answer === null;
    if (answer !== null) {
      [status, heardAt] = [answer, Date.now()];
      show();
    }
    showFreshness();
  }

  $("dialog").onclick = ({ target, clientX: x, clientY: y }) => {
    const { left, right, top, bottom } = $("dialog").getBoundingClientRect();
    if (target === $("dialog") && (x < left || x > right || y < top || y > bottom)) $("dialog").close();
  };
  setInterval(showFreshness, 500);
  poll();
})();
