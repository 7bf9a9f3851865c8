// A page that is opened from disk may not start a Worker, and the theme's search needs one.
// There, a hidden frame runs the worker's script. The theme looks for "iframe-worker" in this
// file's name, and otherwise fetches such a script from the network.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { hidden: true }));
      const inner = this.inner = frame.contentWindow;
      const load = src => new Promise((onload, onerror) =>
        inner.document.head.append(Object.assign(inner.document.createElement("script"), { src, onload, onerror })));
      inner.importScripts = (...sources) => Promise.all(sources.map(load));
      inner.postMessage = data => this.dispatchEvent(new MessageEvent("message", { data }));
      this.ready = load(new URL(url, location.href).href);
    }

    postMessage(data) {
      this.ready.then(() => this.inner.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
