"use strict";
// The lens's status page: the coverage, and a voice for whoever holds the screen.
function showCapture(status, before) {
  if (status?.positions > before?.positions) navigator.vibrate?.(150);
  voice.tell(status);
  if (status) showCoverage(status);
  byId("calibrate").classList.toggle("due", Boolean(status?.due));
}

function showCoverage({ positions, uncovered, round }) {
  const gaps = uncovered ? `Still to cover: ${uncovered}.` : "The centre and the rim are covered.";
  setText(byId("count"), `${positions} position${positions === 1 ? "" : "s"}. ${gaps}`);
  byId("round").style.width = `${100 * round}%`;
}

byId("undo").onclick = () => press("undo");
byId("sound").onclick = () => {
  voice.turn(!voice.isOn);
  byId("sound").textContent = voice.isOn ? "Turn sound off" : "Turn sound on";
};
followWithControls(showCapture, (status) => status.positions);
