// The rankings of nodes by their messages and of links by their delivery, and the chosen node's links.

class Traffic {
  constructor(run, onChoose) {
    this.run = run;
    this.nodes = new Pager($("busiest"), (node) => this.rowOf(node, onChoose));
    $("node-order").onchange = () => this.showNodes(this.schedule);
    if (!run.schedules[0].links) return;
    this.links = rankedLinks(run);
    new Pager($("weakest"), (link) => linkRow(run, link, onChoose)).show(this.links);
    this.ownLinks = new Pager($("own-links"), (link) => linkRow(run, link, onChoose));
  }

  showNodes(schedule) {
    this.schedule = schedule;
    const counts = schedule.nodes[$("node-order").value] ?? [];
    this.most = largest(counts) || 1;
    this.nodes.show([...counts.keys()].sort((a, b) => counts[b] - counts[a]));
  }

  showLinksOf(node) {
    this.ownLinks?.show(this.links.filter((it) => it.from === node || it.to === node));
  }

  rowOf(node, onChoose) {
    const { nodes, name } = this.schedule;
    const title = Object.assign(button(() => onChoose(node), nodeTitle(this.run, node)), { className: "link" });
    const bar = barCell(nodes[$("node-order").value][node] / this.most, name);
    return tableRow(title, bar, cell(whole(nodes.sent[node])), cell(whole(nodes.received[node])));
  }
}
