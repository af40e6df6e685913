// Keeps #live up to date while it has [data-live]. It is changed in place, never replaced, so that
// a click that is under way, the focus, a selection and a table's scrolling all last.

const PAUSE_MS = 1000;
const PATIENCE_MS = 60000;

async function fetchPage() {
  const options = { headers: { "X-Live": "1" }, signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await fetch(location.href, options);
  if (response.status >= 500) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function follow(part) {
  while ("live" in part.dataset) {
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    const page = await fetchPage().catch(() => null);
    document.getElementById("out-of-touch").hidden = page !== null;
    if (page === null) continue;
    const fresh = page.getElementById("live");
    // The address now holds another kind of page: a form, a receipt, or the sign-in.
    if (fresh === null || page.title !== document.title) return location.reload();
    Idiomorph.morph(part, fresh);
  }
}

follow(document.getElementById("live"));
