"use strict";
// What the target pages share: a canvas of whole device pixels, a panel of controls, full screen, sound, and a screen
// that stays on. A page defines draw(), which paints the whole canvas, and then calls startScreen() with its controls.
const canvas = document.querySelector("canvas"), hint = byId("hint");
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const AFTER_KEY = 1200, AFTER_TAP = 4000, AT_FIRST = 6000;  // ms for which the panel covers a part of the pattern
let hintTimer, wasTapped = false, isLinked = false;

function resize(entries) {
  const box = canvas.getBoundingClientRect(), exact = entries?.[0].devicePixelContentBoxSize?.[0];
  const width = box.width * devicePixelRatio, height = box.height * devicePixelRatio;
  const trusted = exact && Math.abs(exact.inlineSize - width) < 2;
  canvas.width = trusted ? exact.inlineSize : Math.round(width);
  canvas.height = trusted ? exact.blockSize : Math.round(height);
  draw();
}

// Browsers grant a wake lock only to secure pages. Elsewhere a playing video keeps most screens on.
async function stayAwake() {
  try {
    await navigator.wakeLock.request("screen");
  } catch {
    const video = document.querySelector("video");
    video.srcObject ??= canvas.captureStream?.(1) ?? null;
    video.play().catch(() => {});
  }
}

function showPanel(time, text) {
  if (text) byId("words").textContent = text;
  hint.hidden = false;
  clearTimeout(hintTimer);
  hintTimer = setTimeout(() => { hint.hidden = true; }, time);
}

// The first tap clears the screen and turns the sound on. Later ones show the panel, or put it away.
function onTap(event) {
  if (event.target.closest("a")) return;
  const isFirst = !wasTapped, button = event.target.closest("button");
  wasTapped = true;
  if (button?.id === "sound") setSound(!voice.isOn);
  else if (isFirst && location.protocol.startsWith("http")) setSound(true);
  if (isFirst) byId("first")?.remove();
  if (button) return button.blur();  // or Space and Enter would press it again
  if (hint.hidden && !isFirst) showPanel(AFTER_TAP);
  else hint.hidden = true;
  const root = document.documentElement;
  (root.requestFullscreen ?? root.webkitRequestFullscreen)?.call(root)?.catch(() => {});
  stayAwake();
}

function setSound(on) {
  voice.turn(on);
  byId("sound").textContent = on ? "Mute" : "Sound";
}

// News goes into the panel but never opens it: the camera is looking.
function onStatus(status) {
  if (!status && !isLinked) return;
  isLinked = true;
  byId("linked").hidden = false;
  const news = status?.due ? "Ready: press Finish" : status?.instruction ?? NO_ANSWER;
  setText(byId("news"), status?.restarted ? `${news}\n${RESTARTED}` : news);
  setText(byId("finish"), status?.ready ? "Finish" : "Status");
  byId("finish").classList.toggle("due", Boolean(status?.ready));
  voice.tell(status);
}

// Each control is a button's id, with the key that does the same, and a function that makes the change.
// That returns the words to show, or nothing to clear the screen.
function startScreen(controls) {
  function use(change, time) {
    const words = change();
    draw();
    if (words) showPanel(time, words);
    else hint.hidden = true;
  }
  for (const [id, [, change]] of Object.entries(controls)) byId(id).onclick = () => use(change, AFTER_TAP);
  addEventListener("keydown", (event) => {
    const control = Object.values(controls).find(([key]) => key === event.key);
    if (!control || event.target.closest?.("a, button")) return;
    event.preventDefault();
    use(control[1], AFTER_KEY);
  });
  hint.querySelector(".row").insertAdjacentHTML("beforebegin", `<p id="news"></p>`);
  hint.insertAdjacentHTML("beforeend", `<div id="linked" hidden><div class="row">
    <button id="sound">Sound</button><a id="finish">Status</a></div></div>`);
  byId("finish").href = withToken("status");
  byId("sound").onclick = () => showPanel(AFTER_TAP);
  document.body.addEventListener("click", onTap);
  addEventListener("contextmenu", (event) => { if (event.pointerType !== "mouse") event.preventDefault(); });  // a thumb
  document.addEventListener("visibilitychange", () => { if (!document.hidden) stayAwake(); });
  try {
    new ResizeObserver(resize).observe(canvas, { box: "device-pixel-content-box" });
  } catch {
    addEventListener("resize", () => resize());
  }
  if (!query.has("guided")) showPanel(AT_FIRST);  // from the start page, it waits for the tap that allows sound
  voice.whenDue = "Ready. Turn the screen round, tap it, and press Finish";
  follow(onStatus);
  resize();
  stayAwake();
}
