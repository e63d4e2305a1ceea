// The requests, as the API's event feed and its list of open ones tell them, and the form for a new one.

const EVENTS_AT_FIRST = 1000;
const [MOST_KEPT, MOST_SHOWN] = [5000, 200];
const OPEN_STATES = ["pending", "accepted", "loaded"];
const REQUEST_TONES = { delivered: "good", failed: "bad", pending: "warn" };
const REQUEST_COLUMNS = ["Request", "From", "To", "Vehicle", "Pickup", "Delivery", "Due", "State", ""];

class Requests {
  constructor(controls) {
    this.controls = controls;
    this.fields = {
      id: field("Id"),
      from: field("From", { list: "sites", required: "" }),
      to: field("To", { list: "sites", title: "Leave it empty for a single visit" }),
      load: field("Load", { title: "One number for each kind of capacity, with commas between" }),
      service: field("Service", { title: "The time to load, and to unload: 30, or 2 min" }),
      due: field("Due", { title: "From the start of the run, as 900 or 15 min, or a clock time" }),
    };
    this.sites = element("datalist", { id: "sites" });
    this.button = element("button", { class: "primary" }, "Submit");
    this.form = form(() => this.submit(), ...Object.values(this.fields), this.sites, this.button);
    this.filter = field("Filter", { type: "search", input: () => this.draw() });
    this.caption = element("p", { class: "caption" });
    this.body = element("tbody");
    const head = element("thead", {}, this.line("th", REQUEST_COLUMNS));
    const table = element("div", { class: "scroller" }, element("table", {}, head, this.body));
    this.node = panel("Requests", "wide requests", [this.caption, this.filter], this.form, table);
    this.forget();
  }

  forget() {
    [this.entries, this.trips, this.rows, this.after] = [new Map(), new Map(), new Map(), null];
  }

  line(tag, texts) {
    return element("tr", {}, ...texts.map((text, n) => element(tag, { class: n >= 4 && n <= 6 ? "figure" : "" }, text)));
  }

  // An id that is made up stays in its field until there is an answer, so that sending again makes no second request.
  async submit() {
    this.fields.id.value ||= `r-${Math.random().toString(36).slice(2, 8)}`;
    const given = Object.entries(this.fields).map(([key, input]) => [key, input.value.trim()]);
    const { from, load, ...request } = Object.fromEntries(given.filter(([, value]) => value));
    Object.assign(request, { [request.to ? "from" : "at"]: from, load: load?.split(",") });
    const answer = await this.controls.act(request.id, "requests?wait=false", request);
    if (!answer?.accepted) return this.fields[answer?.field === "at" ? "from" : answer?.field]?.focus();
    if (answer.code === "repeated") this.controls.say(`${answer.id} is known already.`, "warn");
    else this.awaited = answer.id;
    this.trips.set(answer.id, { from: request.from, to: request.to, at: request.at });
    this.fields.id.value = "";
  }

  async refresh(hasWork) {
    const read = (path) => this.controls.server.read(path);
    const open = hasWork ? await read("api/requests") : null;
    this.after ??= Math.max((open ?? (await read("api/events?after=0"))).last_event - EVENTS_AT_FIRST, 0);
    const { events, next, last_event: last } = await read(`api/events?after=${this.after}`);
    if (last < this.after) return this.forget(); // another run
    this.after = next;
    for (const event of events) this.note(event);
    // The list has newer estimates than any event before it.
    for (const entry of open?.requests ?? []) {
      if ((this.entries.get(entry.id)?.number ?? 0) <= open.last_event) this.entries.set(entry.id, entry);
    }
    for (const [id, { state }] of this.entries) {
      if (this.entries.size > MOST_KEPT && !OPEN_STATES.includes(state)) this.entries.delete(id) && this.trips.delete(id);
    }
    this.announce();
    this.draw();
  }

  note(event) {
    this.entries.set(event.id, event);
    if (event.request) this.trips.set(event.id, event.request);
  }

  announce() {
    const { id, state, vehicle, pickup, delivery, reason } = this.entries.get(this.awaited) ?? { state: "pending" };
    if (state === "pending") return;
    this.awaited = undefined;
    const estimate = delivery === null ? "" : ` by ${vehicle}: pickup at ${formatSeconds(pickup)}, delivery at ${formatSeconds(delivery)}`;
    this.controls.say(`${id} is ${state}${estimate}${reason && `: ${reason}`}.`, state === "failed" ? "bad" : "good");
  }

  draw() {
    const wanted = this.filter.value.toLowerCase();
    const entries = [...this.entries.values()];
    const open = entries.filter(({ state }) => OPEN_STATES.includes(state));
    const closed = entries.filter(({ state }) => !OPEN_STATES.includes(state)).reverse();
    const all = [...open, ...closed].map((entry) => [entry, this.cells(entry)]);
    const found = all.filter(([, cells]) => cells.some((text) => text.toLowerCase().includes(wanted)));
    // Rows are kept and changed in place, so that a button is not replaced in the middle of a click.
    this.rows = new Map(found.slice(0, MOST_SHOWN).map(([entry, cells]) => [entry.id, this.row(entry, cells)]));
    const rows = [...this.rows.values()];
    if (rows.length !== this.body.rows.length || rows.some((row, n) => row !== this.body.rows[n])) this.body.replaceChildren(...rows);
    const rest = found.length > MOST_SHOWN ? ` Use the filter to find the other ${found.length - MOST_SHOWN}.` : "";
    setText(this.caption, `Open ones come first, with their times as now expected.${rest}`);
  }

  cells({ id, state, vehicle, pickup, delivery, reason }) {
    const { from, to, at, due } = { ...this.planned?.get(id), ...this.trips.get(id) };
    const time = (value) => (typeof value === "number" ? formatSeconds(value) : "");
    const late = typeof due === "number" && delivery - due >= 0.5 ? `, late by ${formatSeconds(delivery - due)}` : "";
    return [id, from ?? at ?? "", to ?? "", vehicle, ...[pickup, delivery, due].map(time), state + late + (reason && `: ${reason}`)];
  }

  row({ id, state }, cells) {
    let row = this.rows.get(id);
    if (!row) {
      const cancel = () => this.controls.act(`Cancelling ${id}`, `requests/${encodeURIComponent(id)}`, null, "DELETE");
      row = this.line("td", [...cells, element("button", { "aria-label": `Cancel ${id}`, click: cancel }, "Cancel")]);
    }
    cells.forEach((text, n) => setText(row.cells[n], text));
    row.cells[7].className = cells[7].startsWith(`${state}, late`) ? "warn" : (REQUEST_TONES[state] ?? "");
    row.querySelector("button").hidden = !OPEN_STATES.includes(state) || this.button.disabled;
    return row;
  }
}
