// What the mouse does in the viewer: pointing, dragging, marking and the wheel.

import { timeAt } from "./clock.js";
import { labelWidth } from "./drawing.js";

// `begin` returns what to do at each move. That may have an `end`, for the release.
function onDrag(canvas, begin) {
  canvas.addEventListener("pointerdown", (first) => {
    const move = begin(first);
    canvas.setPointerCapture(first.pointerId);
    canvas.onpointermove = move;
    canvas.onlostpointercapture = () => {
      canvas.onpointermove = null;
      move.end?.();
    };
    move(first);
  });
}

export function listenToMouse(viewer) {
  const { element, traces, overview, recording, state, tiles } = viewer;
  element.addEventListener("click", ({ target }) => {
    const button = target.closest(".buttons button");
    if (button?.dataset.key) viewer.actionFor(button.dataset.key)();
    else if (button) viewer.change({ [button.name]: button.value });
    else if (!target.closest("details, label")) element.focus({ preventScroll: true });
  });
  element.querySelector(".buttons").addEventListener("change", ({ target }) => {
    viewer.change({ [target.name]: Number(target.value) });
  });
  const samplesIn = (pixels) => (pixels * viewer.count) / (traces.clientWidth - labelWidth(traces));
  traces.addEventListener("pointermove", ({ offsetX, offsetY }) => {
    viewer.read(viewer.frame?.nearest(offsetX, offsetY));
  });
  traces.addEventListener("pointerleave", () => viewer.read(state.cursor));
  onDrag(traces, ({ clientX, offsetX, offsetY, shiftKey }) => {
    const { start, spans } = state;
    const row = offsetX < labelWidth(traces) && viewer.frame.rowAt(offsetY);
    if (row) return Object.assign(() => {}, { end: () => viewer.quieten(row.label) });
    if (element.querySelector("[name=isMarking]") && (shiftKey || state.isMarking)) {
      const ends = [0, 0].fill(start + viewer.frame.sampleAt(offsetX));
      const stretch = (event) => {
        ends[1] = start + viewer.frame.sampleAt(event.offsetX);
        const times = ends.map((sample) => timeAt(recording, sample)).sort((a, b) => a - b);
        viewer.change({ spans: [...spans, times] });
      };
      const end = () => {
        viewer.change({ spans, isMarking: false });
        viewer.mark(...ends);
      };
      return Object.assign(stretch, { end });
    }
    return (event) => viewer.change({ start: start + samplesIn(clientX - event.clientX) });
  });
  onDrag(overview, () => ({ offsetX }) => {
    const sample = Math.round((offsetX / overview.clientWidth) * recording.length);
    const near = [1, -1].map((side) => tiles.nextHeld(sample, side)).filter(Number.isFinite);
    const [held] = near.sort((a, b) => Math.abs(a - sample) - Math.abs(b - sample));
    const shift = { 1: 0, 0: viewer.count / 2, "-1": viewer.count }[Math.sign(held - sample)];
    viewer.change({ start: held - shift });
  });
  traces.addEventListener("wheel", (event) => {
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (event.ctrlKey) viewer.zoom(-Math.sign(event.deltaY));
    else if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) {
      viewer.change({ start: state.start + samplesIn(sideways) });
    } else return; // the page scrolls
    event.preventDefault();
  });
}
