// The newest Pareto front, the operator's pick, and the policy that picks otherwise.

// For each kind of policy: its words, and the fields that it needs.
const POLICIES = {
  weight: ["Weighted sum", { weight: "User's weight, 0 to 1" }],
  max_user_cost: ["Limit on user cost", { max_user_cost: "Most user cost" }],
  max_operator_cost: ["Limit on operator cost", { max_operator_cost: "Most operator cost" }],
  target: ["Nearest to a target", { user_cost: "User cost", operator_cost: "Operator cost" }],
};

class Front {
  constructor(controls) {
    this.controls = controls;
    this.chart = new Chart({ title: "Pareto front" });
    this.caption = element("p", { class: "caption" });
    this.points = element("div", { class: "scroller" });
    this.both = element("div", { class: "halves", hidden: "" }, this.chart.node, this.points);
    const kinds = Object.entries(POLICIES).map(([value, [words]]) => element("option", { value }, words));
    this.kind = element("select", { "aria-label": "Policy", change: () => this.offer({}) }, ...kinds);
    [this.values, this.button] = [element("span", { class: "buttons" }), element("button", {}, "Set policy")];
    this.inForce = element("span", { class: "caption" });
    const policy = form(() => this.setPolicy(), this.kind, this.values, this.button, this.inForce);
    this.node = panel("Pareto front", "wide requests", [this.caption, ...this.chart.tools], policy, this.both);
  }

  offer(values) {
    const inputs = Object.entries(POLICIES[this.kind.value][1]).map(([name, words]) => field(words, { name, value: values[name] ?? "" }));
    this.values.replaceChildren(...inputs);
  }

  setPolicy() {
    const values = Object.fromEntries([...this.values.children].filter((input) => input.value).map((input) => [input.name, input.value]));
    this.controls.act("The policy", "policy", this.kind.value === "target" ? { target: values } : values, "PUT");
  }

  pick(option) {
    const { id, deadline } = this.decision;
    if (deadline !== null) this.controls.act("The pick", "choose", { id, option });
  }

  async refresh() {
    const decision = await this.controls.server.read("api/decision");
    if (JSON.stringify(decision.policy) !== JSON.stringify(this.decision?.policy)) this.showPolicy(decision.policy);
    const changed = JSON.stringify(decision) !== JSON.stringify(this.decision);
    this.decision = decision;
    this.both.hidden = this.chart.tools[0].hidden = !decision.front.length;
    if (changed && decision.front.length) await this.draw(decision);
  }

  showPolicy(policy) {
    this.kind.value = Object.keys(policy)[0] ?? "weight";
    const values = { weight: 0.5, ...policy, ...policy.target };
    this.offer(values);
    const [words, fields] = POLICIES[this.kind.value];
    setText(this.inForce, `In force: ${words.toLowerCase()}, ${Object.keys(fields).map((name) => values[name] ?? "any").join(" and ")}`);
  }

  showMoment(time) {
    const { id = null, deadline } = this.decision ?? {};
    const open = id !== null && deadline !== null;
    const question = `Pick a point for ${id} within ${formatSeconds(Math.max(deadline - time, 0))}, or the policy takes the marked one.`;
    setText(this.caption, open ? question : id === null ? "It appears when a request comes in." : `For ${id}. The marked point was taken.`);
    this.caption.classList.toggle("warn", open);
  }

  async draw({ front, chosen, deadline }) {
    const cost = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 100 ? 1 : 0 });
    const line = (tag, cells, style = "") =>
      element("tr", { class: style }, ...cells.map((cell, n) => element(tag, { class: n > 1 ? "figure" : "" }, cell)));
    const rows = front.map((point, n) => {
      const button = deadline === null ? "" : element("button", { "aria-label": `Pick point ${n + 1}`, click: () => this.pick(n) }, "Pick");
      const figures = [cost(point.user_cost), cost(point.operator_cost), formatSeconds(point.pickup), formatSeconds(point.delivery)];
      return line("td", [`${n + 1}`, point.vehicle, ...figures, button], n === chosen ? "chosen" : "");
    });
    const head = line("th", ["Point", "Vehicle", "User cost", "Operator cost", "Pickup", "Delivery", ""]);
    this.points.replaceChildren(element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)));
    const trace = {
      name: "Front",
      x: front.map((point) => point.user_cost),
      y: front.map((point) => point.operator_cost),
      text: front.map((_, n) => `${n + 1}`),
      mode: "lines+markers+text",
      textposition: "top right",
      cliponaxis: false,
      line: { color: "#c9d1dc" },
      marker: { size: 13, color: front.map((_, n) => (n === chosen ? "#2f5d9e" : "#fff")), line: { color: "#2f5d9e", width: 2 } },
      hovertemplate: "%{x}, %{y}<extra></extra>",
    };
    const first = !this.chart.block;
    const layout = { height: 260, xaxis: { title: { text: "User cost" } }, yaxis: { title: { text: "Operator cost" } } };
    await this.chart.draw({ traces: [trace], layout });
    if (first) this.chart.plot.on("plotly_click", ({ points: [point] }) => this.pick(point.pointIndex));
  }
}
