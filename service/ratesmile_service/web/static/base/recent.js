// A map that forgets its oldest entries, since the page may stay open all day.

export class Recent extends Map {
  constructor(capacity) {
    super();
    this.capacity = capacity;
  }

  set(key, value) {
    this.delete(key);
    super.set(key, value);
    if (this.size > this.capacity) this.delete(this.keys().next().value);
    return this;
  }
}
