// A browser will not save a local file from a link, nor fetch it. It will run a local script, so a
// book on disk gets the notebook from the script that downloads.py puts beside it.
for (const link of document.querySelectorAll('a.btn-download-source-button[href$=".ipynb"]')) {
  link.download = link.pathname.split("/").pop();
  link.removeAttribute("target");
  if (location.protocol !== "file:") continue;
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const script = Object.assign(document.createElement("script"), { src: `${link.href}.js` });
    script.addEventListener("load", () => {
      const href = URL.createObjectURL(new Blob([NOTEBOOK], { type: "application/x-ipynb+json" }));
      Object.assign(document.createElement("a"), { href, download: link.download }).click();
    });
    document.head.append(script);
  });
}
