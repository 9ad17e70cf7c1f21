// Runs a task again whenever its inputs change, one run at a time, so answers cannot arrive out of order.

// A run that is overtaken may finish within this time. Otherwise a dragged slider would never draw.
const GRACE_MILLISECONDS = 400;

/** `task(signal)` reads the inputs itself. `onBusy` hears when runs begin, and when the last has ended. */
export function keepLatest(task, onBusy) {
  let running = null;
  let overtaken = null;

  async function run() {
    const controller = (running = new AbortController());
    onBusy(true);
    try {
      await task(controller.signal);
    } catch (error) {
      if (!controller.signal.aborted) throw error;
    } finally {
      const mustRunAgain = overtaken !== null;
      clearTimeout(overtaken);
      running = overtaken = null;
      if (mustRunAgain) run();
      else onBusy(false);
    }
  }

  return () => {
    if (running) overtaken ??= setTimeout(() => running.abort(), GRACE_MILLISECONDS);
    else run();
  };
}
