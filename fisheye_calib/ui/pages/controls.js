"use strict";
// What the status pages of a lens and of a rig share: the instruction, the preview, the buttons and the result.
// Whatever comes from the node is set as text, never as HTML.
let latest = null;  // status
let pressed = null;  // the button whose answer is awaited, and how many answers there were before
let refusal = "";  // why the last press did nothing

// Keeps the page current. `showOwn` gets each status, or null, and the one before. `hasWork` tells whether a status
// gives the buttons anything to act on.
function followWithControls(showOwn, hasWork) {
  follow((status) => {
    showOwn(status, latest);
    latest = status;
    document.body.classList.toggle("stale", !status);
    setText(byId("instruction"), status ? status.instruction : NO_ANSWER);
    byId("instruction").className = `banner ${!status || status.problem ? "problem" : status.ready ? "ready" : ""}`;
    if (status) {
      setText(byId("notice"), status.notice);
      refresh(byId("preview"), "preview.jpg");
      showResult(status);
      if (pressed && status.answers !== pressed.answers && !status.busy) revealAnswer(status);
    }
    enableButtons(Boolean(status?.may_act && !status.busy && !pressed && hasWork(status)));
  });
}

// The answer to Calibrate starts with the verdict, and is shown with it. Any other stands under the buttons.
function showResult({ verdict, result, success, busy }) {
  const isVerdict = verdict && result.startsWith(verdict.text);
  setText(byId("result"), refusal || (isVerdict || busy ? "" : result));
  byId("result").className = refusal || !success ? "banner problem" : "aside";
  byId("outcome").hidden = !verdict;
  if (!verdict) return;
  setText(byId("verdict"), `${verdict.text} ${verdict.saved ? "It is saved." : "It is not in use."}`);
  byId("verdict").className = `banner ${verdict.good ? "ready" : "problem"}`;
  setText(byId("details"), isVerdict ? result.slice(verdict.text.length).trim() : verdict.details.join("\n"));
  refresh(byId("view"), "view.jpg");
}

function revealAnswer(status) {
  if (pressed.name === "calibrate" && status.verdict) byId("outcome").scrollIntoView({ block: "start" });
  else byId("result").scrollIntoView({ block: "nearest" });
  pressed = null;
}

// A slow link gets fewer pictures, not a queue of them.
function refresh(image, path) {
  if (image.complete) image.src = `${path}?${Date.now()}`;
}

function enableButtons(isFree) {
  for (const button of document.querySelectorAll("#buttons button, #afresh")) button.disabled = !isFree;
}

async function press(name) {
  [pressed, refusal] = [{ name, answers: latest.answers }, ""];
  enableButtons(false);
  try {
    const reply = await fetch(withToken(name), { method: "POST", signal: AbortSignal.timeout?.(POLL_PATIENCE) });
    if (!reply.ok) refusal = await reply.text();
  } catch {
    refusal = "No answer came to that press. Look at the count above before you press again.";
  }
  if (refusal) pressed = null;
}

function ask(isShown) {
  byId("question").hidden = !isShown;
  byId("buttons").hidden = isShown;
}

byId("calibrate").onclick = () => press("calibrate");
byId("reset").onclick = () => ask(true);
byId("keep").onclick = () => ask(false);
byId("afresh").onclick = () => { ask(false); press("reset"); };
