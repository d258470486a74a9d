// A table that shows a few of its many rows at a time, so that it is quick and takes few presses of Tab.

const PAGE_ROWS = 8;

class Pager {
  /** `home` is what the macro `paged` makes. */
  constructor(home, rowOf) {
    Object.assign(this, { home, rowOf });
    const [back, on] = home.querySelectorAll(".pages button");
    back.onclick = () => this.turnTo(this.page - 1);
    on.onclick = () => this.turnTo(this.page + 1);
  }

  show(items) {
    this.items = items;
    this.turnTo(0);
  }

  turnTo(page) {
    const { home, items } = this;
    this.page = clamp(page, 0, Math.max(Math.ceil(items.length / PAGE_ROWS) - 1, 0));
    const first = this.page * PAGE_ROWS;
    const shown = items.slice(first, first + PAGE_ROWS);
    home.querySelector("tbody").replaceChildren(...shown.map((it) => this.rowOf(it)));
    home.querySelector(".pages").hidden = items.length <= PAGE_ROWS;
    home.querySelector(".pages span").textContent = `${whole(first + 1)} to ${whole(first + shown.length)} of ${whole(items.length)}`;
  }
}
