// A file past the server's message size would be dropped in silence, so it is refused here.
// The upload widget's own input is not in the document: it is caught as it is clicked.
const openDialog = HTMLInputElement.prototype.click;
HTMLInputElement.prototype.click = function () {
  const opener = document.activeElement?.closest(".al-opener") ?? document.querySelector(".al-opener");
  if (this.type === "file" && opener && !this.dataset.guarded) {
    this.dataset.guarded = "yes";
    const limit = Number(opener.querySelector(".widget-upload").textContent.match(/(\d+) MB/)[1]);
    const check = (event) => {
      const megabytes = [...this.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
      opener.querySelector(".al-oversized")?.remove();
      if (megabytes <= limit) return;
      event.stopImmediatePropagation();
      const notice = Object.assign(document.createElement("p"), {
        className: "al-error al-oversized",
        role: "alert",
        textContent: `That is ${Math.ceil(megabytes)} MB, and the limit is ${limit} MB. ` +
          "Crop it, or open it in a notebook with assrlab.read.",
      });
      opener.append(notice);
    };
    this.addEventListener("change", check, { capture: true });
  }
  openDialog.call(this);
};

// anywidget never again hears a widget that took over 2 s to start, as on a crowded computer.
const timeout = AbortSignal.timeout.bind(AbortSignal);
AbortSignal.timeout = (milliseconds) => timeout(Math.max(milliseconds, 600_000));

// ipywidgets gives sliders no name and toggles no state, and a screen reader needs both.
const describe = () => {
  for (const handle of document.querySelectorAll(".noUi-handle")) {
    const slider = handle.closest(".widget-slider");
    const ear = slider.closest(".al-right-ear, .al-left-ear")?.firstChild.textContent ?? "";
    handle.ariaLabel = `${ear} ${slider.querySelector(".widget-label").textContent}`.trim();
    handle.ariaValueText = slider.querySelector(".widget-readout").textContent;
  }
  for (const button of document.querySelectorAll(".widget-toggle-button")) {
    button.ariaPressed = button.classList.contains("mod-active");
  }
  for (const caption of document.querySelectorAll(".al-caption")) caption.ariaLive = "polite";
};
let described;
new MutationObserver(() => {
  described ??= setTimeout(() => { described = undefined; describe(); }, 200);
}).observe(document, { childList: true, subtree: true });

// Voilà ends a page's kernel only once its scripts have loaded, and a reader may leave before that.
addEventListener("pagehide", () => {
  const { kernelId } = JSON.parse(document.getElementById("jupyter-config-data")?.text ?? "{}");
  const form = new FormData();
  form.append("_xsrf", document.cookie.match(/\b_xsrf=([^;]*)/)?.[1] ?? "");
  if (kernelId) navigator.sendBeacon(`/voila/api/shutdown/${kernelId}`, form);
});
addEventListener("pageshow", (event) => event.persisted && location.reload());

// Without its server or its kernel a page would look alive, and a live exam would seem to be running.
const lost = Object.assign(document.createElement("p"), { className: "al-lost", role: "alert" });
const reload = Object.assign(document.createElement("button"), { textContent: "Reload", onclick: () => location.reload() });
function warn(words) {
  lost.replaceChildren(words, " ", reload);
  document.body.append(lost);
}
let warning, dead;
window.WebSocket = class extends WebSocket {
  constructor(url, ...rest) {
    super(url, ...rest);
    if (!this.url.includes("/channels")) return;
    this.addEventListener("message", ({ data }) => {
      // The server starts a new kernel in place of a dead one, but that knows nothing of the lesson.
      const text = data.byteLength < 2000 ? new TextDecoder().decode(data) : "";
      if (!/"execution_state": ?"(restarting|dead)"/.test(text)) return;
      dead = true;
      warn("This page's Python has stopped, so its panels are not live. Your answers are kept.");
    });
    this.addEventListener("close", () => {
      warning ??= setTimeout(() => dead || warn("The connection to the course is lost, so its panels are not live. " +
        "Reload once the server runs again."), 1500);
    });
    this.addEventListener("open", () => {
      warning = clearTimeout(warning);
      if (!dead) lost.remove();
    });
  }
};
