// Keeps the page current. The server draws all of it, so this only swaps sections in.
"use strict";

const INTERVAL_MS = 1500;
const PATIENCE_MS = 15000;
const contact = document.getElementById("contact");
let latest = 0;
let timer;

function swap(section, fresh) {
  const selection = getSelection();
  const isBeingCopied = !selection.isCollapsed && section.contains(selection.anchorNode);
  if (isBeingCopied || section.innerHTML === fresh.innerHTML) return;
  const focused = section.contains(document.activeElement) && document.activeElement.href;
  section.replaceChildren(...fresh.childNodes);
  [...section.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

function say(text, isLost) {
  if (contact.textContent !== text) contact.textContent = text;
  contact.classList.toggle("lost", isLost);
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  try {
    if (!document.hidden) {
      // Not `location.href`, which fetch refuses if it holds a password.
      const address = location.origin + location.pathname + location.search;
      const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
      if (!answer.ok) throw new Error(`status ${answer.status}`);
      const page = new DOMParser().parseFromString(await answer.text(), "text/html");
      if (turn !== latest) return;
      for (const fresh of page.querySelectorAll("section[id]")) {
        const section = document.getElementById(fresh.id);
        if (section) swap(section, fresh);
      }
      say("Live", false);
    }
  } catch {
    say("The server is not answering, so these figures are old. Trying again.", true);
  }
  if (turn === latest) timer = setTimeout(refresh, INTERVAL_MS);
}

const form = document.querySelector("form");
for (const kind of ["input", "submit"]) {
  form?.addEventListener(kind, (event) => {
    event.preventDefault();
    history.replaceState(null, "", `?${new URLSearchParams(new FormData(form))}#lookup`);
    clearTimeout(timer);
    timer = setTimeout(refresh, 150);
  });
}
say("Live", false);
timer = setTimeout(refresh, INTERVAL_MS);
