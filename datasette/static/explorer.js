// Keeps the explorer's chosen row in view, and steps through the list with the arrow keys.
"use strict";

const chosen = document.querySelector("#entries [aria-current]");
if (chosen) {
  const list = chosen.closest(".entries");
  list.scrollTop = chosen.offsetTop - list.clientHeight / 2;
  document.addEventListener("keydown", (event) => {
    if (event.target.closest("input, select") || event.altKey || event.metaKey || event.ctrlKey) return;
    const row = { ArrowLeft: chosen.previousElementSibling, ArrowRight: chosen.nextElementSibling }[event.key];
    row?.querySelector("a").click();
  });
}
