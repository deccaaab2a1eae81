// A table that is wider than the column says so. Its width changes when its formulas are typeset.
for (const table of document.querySelectorAll(".pst-scrollable-table-container > table")) {
  const box = table.parentElement;
  const mark = () => box.classList.toggle("scrolls", box.scrollWidth > box.clientWidth + 2);
  const observer = new ResizeObserver(() => requestAnimationFrame(mark));
  observer.observe(box);
  observer.observe(table);
}
