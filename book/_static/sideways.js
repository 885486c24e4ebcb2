// Marks each formula, table or block of code that is wider than its box, so that book.css can say
// that it scrolls. A phone hides scroll bars, and the rest would seem to be cut off.
document.addEventListener("DOMContentLoaded", () => {
  const boxes = document.querySelectorAll(
    ".bd-article :is(div.math mjx-container, .pst-scrollable-table-container, .text_html, pre)",
  );
  const mark = () => {
    const wide = [...boxes].map((box) => box.scrollWidth > box.clientWidth + 1);
    boxes.forEach((box, index) => box.classList.toggle("sideways", wide[index]));
  };
  // Typesetting a formula, unfolding a box and turning the phone all change a box's size.
  const observer = new ResizeObserver(() => requestAnimationFrame(mark));
  boxes.forEach((box) => observer.observe(box));
});
