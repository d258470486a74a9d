// A place in a run: { film, frame, event, from, span }, the last two being the timelines' slots.

/** At an event's first step, with its way in view. One that arrived nowhere has a few steps' room. */
function placeOfEvent(film, event) {
  const way = (event.to - event.from) * (event.arrivals ? 1 : 4);
  return { film, frame: film.frameAt(event.step), event, from: event.from - way / 10, span: 1.2 * way };
}

/** The same place in another schedule: the same event if one is under way, else the same moment. */
function placeLike(film, place) {
  if (film === place.film) return place;
  const [{ schedule }, { step, own }] = [place.film, place.film.frames[place.frame]];
  const hasSameSteps = !film.run.isFinished || schedule.steps === film.schedule.steps;
  const isUnderWay = place.event && step <= place.event.lastStep;
  const isTwin = (it) => it.node === place.event.node &&
    (film.run.inSeconds || !hasSameSteps ? Math.abs(it.seconds - place.event.seconds) < 1e-3 : it.happenedStep === place.event.happenedStep);
  const event = isUnderWay ? film.events.find(isTwin) : undefined;
  const stretch = film.schedule.slots / schedule.slots;
  const frame = event ? film.frameAt(Math.min(event.step + step - place.event.step, event.lastStep))
    : hasSameSteps ? film.frameAt(step) : film.frameAtSlot(own * stretch);
  if (event && place.span < 8 * (place.event.to - place.event.from)) return { ...placeOfEvent(film, event), frame };
  return { film, frame, event, from: place.from * stretch, span: place.span * stretch };
}
