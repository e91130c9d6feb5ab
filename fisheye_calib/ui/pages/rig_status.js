"use strict";
// The rig's page: each camera, what is still to be driven, and the stitched result.
function showRig(status) {
  showList(byId("missing"), status.missing.map((text) => ({ text })));
  showList(byId("cameras"), status.cameras);
  setText(byId("collected"), status.collected);
  byId("reported").hidden = !status.has_report;
  byId("calibrate").classList.toggle("due", status.ready);
}

function showList(list, items) {
  while (list.children.length > items.length) list.lastChild.remove();
  items.forEach(({ text, problem }, index) => {
    const item = list.children[index] ?? list.appendChild(document.createElement("li"));
    setText(item, text);
    item.classList.toggle("problem", Boolean(problem));
  });
}

followWithControls((status) => status && showRig(status), () => true);
