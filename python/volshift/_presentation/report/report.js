// Shows one of a report's views at a time, and draws its charts when it is first shown.
(() => {
  "use strict";

  const picker = document.getElementById("symbol");

  function show() {
    document.querySelectorAll("article").forEach((article, number) => {
      article.hidden = number !== (picker?.selectedIndex ?? 0);
      article.querySelectorAll(".charts").forEach((panel, place) => {
        if (article.hidden || panel.querySelector("figure")) return;
        charts.draw(panel, JSON.parse(panel.querySelector("script").textContent), `view ${number}.${place}`);
      });
    });
  }

  picker?.addEventListener("change", show);
  show();
})();
