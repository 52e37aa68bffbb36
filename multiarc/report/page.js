// Draws the figures one at a time, the nearest first, so that the page can be read at once.
const waiting = new Set(document.querySelectorAll("script.plot"))
let chosenArc = null

async function drawFigures() {
  const distance = (script) => Math.abs(script.parentElement.getBoundingClientRect().top)
  while (waiting.size) {
    const script = [...waiting].reduce((a, b) => (distance(b) < distance(a) ? b : a))
    waiting.delete(script)
    await Bokeh.embed.embed_item(JSON.parse(script.textContent), script.previousElementSibling)
    chooseArc(Bokeh.documents.at(-1))
    await new Promise((resume) => setTimeout(resume))
  }
  document.body.dataset.drawn = "all"
}

// In every list of arcs that has the chosen one. Says whether any has.
function chooseArc(figures) {
  const lists = [...figures.all_models].filter((model) => model.name === "Arc")
  const having = lists.filter((list) => list.options.includes(chosenArc))
  for (const list of having) list.value = chosenArc
  return having.length > 0
}

function followArcLink(event) {
  const link = event.target.closest("a[data-arc]")
  if (!link) return
  chosenArc = link.dataset.arc
  Bokeh.documents.forEach(chooseArc)
  const figures = [...document.querySelectorAll(`${link.hash} .figure`)]
  const own = figures.find((figure) => JSON.parse(figure.dataset.arcs).includes(chosenArc))
  if (own) {
    event.preventDefault()
    history.pushState(null, "", link.hash)
    own.scrollIntoView()
  }
}

function sortTable(event) {
  const header = event.target.closest("th")
  if (!header) return
  const body = header.closest("table").tBodies[0]
  const sign = header.ariaSort === "ascending" ? -1 : 1
  const inWords = new Intl.Collator("en", {numeric: true}).compare
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[header.cellIndex].textContent
    return {row, text, number: Number(text.replaceAll(",", ""))}
  })
  const compare = (a, b) => (isNaN(a.number - b.number) ? inWords(a.text, b.text) : a.number - b.number)
  // Empty cells go last, whichever way the others run.
  keyed.sort((a, b) => !a.text - !b.text || sign * compare(a, b))
  body.append(...keyed.map((one) => one.row))
  for (const other of header.parentElement.cells) other.ariaSort = null
  header.ariaSort = sign > 0 ? "ascending" : "descending"
}

function markPlaceInContents() {
  const links = [...document.querySelectorAll("nav a")]
  const isAbove = (link) => document.querySelector(link.hash).getBoundingClientRect().top < 100
  const current = links.findLast(isAbove) ?? links[0]
  for (const link of links) link.ariaCurrent = link === current ? "location" : null
}

document.addEventListener("click", followArcLink)
document.addEventListener("click", sortTable)
document.addEventListener("scroll", markPlaceInContents, {passive: true})
markPlaceInContents()
Bokeh.set_log_level("warn")
drawFigures()
