// One text in the browser's storage. A browser may forbid storage, and the page then works without it.

export function stored(storage, name) {
  const attempt = (use) => {
    try {
      return use(window[storage]);
    } catch {
      return null;
    }
  };
  return {
    read: () => attempt((store) => store.getItem(name)),
    write: (text) => attempt((store) => store.setItem(name, text)),
  };
}
