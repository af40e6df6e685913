// A double click sends a form once. The second sending would be refused, and hide the first's answer.

document.addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest("form[method=post] button")) event.preventDefault();
});
