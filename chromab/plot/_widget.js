// The state and all the work are in Python; see _widget.py.
function element(parent, tag, properties = {}, style = "") {
  const child = Object.assign(document.createElement(tag), properties);
  child.style.cssText = style;
  return parent.appendChild(child);
}

function render({ model, el }) {
  const pictures = element(el, "div", {}, "display:flex;flex-wrap:wrap;gap:8px;align-items:start");
  const captions = {
    before: "Before: click a fringe to sample it",
    after: "After",
    overview: "Click to look elsewhere",
  };
  for (const [name, caption] of Object.entries(captions)) {
    const box = element(pictures, "div");
    const size = name == "overview" ? "max-width:200px" : "width:360px;image-rendering:pixelated";
    const image = element(box, "img", { alt: name }, `display:block;cursor:crosshair;${size}`);
    element(box, "small", { textContent: caption });
    image.onclick = (event) => {
      const place = [event.offsetY / image.clientHeight, event.offsetX / image.clientWidth];
      model.send(name == "overview" ? { look: place } : { sample: place });
    };
    const show = () => (image.src = model.get(name));
    model.on(`change:${name}`, show);
    show();
  }

  const controls = element(el, "div", {}, "display:flex;flex-wrap:wrap;gap:2px 24px;max-width:940px");
  for (const [name, [min, max, step]] of Object.entries(model.get("controls"))) {
    const label = element(controls, "label", {}, "display:flex;gap:6px;width:290px");
    element(label, "span", { textContent: name }, "flex:1");
    const slider = element(label, "input", { type: "range", min, max, step });
    const number = element(label, "span", {}, "width:34px");
    slider.oninput = () => model.send({ set: [name, slider.valueAsNumber] });
    const show = () => {
      const value = model.get("values")[name];
      if (!slider.matches(":active")) slider.value = value;
      number.textContent = name == "width" && !value ? "own" : value;
    };
    model.on("change:values", show);
    show();
  }
  const forget = element(controls, "button", { textContent: "Forget the samples" });
  forget.onclick = () => model.send({ forget: true });

  for (const [name, tag] of [["message", "p"], ["call", "pre"]]) {
    const line = element(el, tag, { role: "status" }, "white-space:pre-wrap;margin:6px 0");
    const show = () => (line.textContent = model.get(name));
    model.on(`change:${name}`, show);
    show();
  }
}

export default { render };
