// Measures the report as the browser has laid it out, and leaves the findings as the page's only text.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const box = (element) => element.getBoundingClientRect();
const overlap = (a, b) =>
  Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
  Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.35 * Math.min(a.height, b.height);

const clipped = [], overlapping = [], sizes = [];
for (const svg of all("svg[role=img]")) {
  const frame = box(svg), texts = all("text", svg);
  for (const text of texts) {
    const { left, right, top, bottom } = box(text);
    if (left < frame.left - 1 || right > frame.right + 1 || top < frame.top - 3 || bottom > frame.bottom + 3)
      clipped.push(text.textContent);
    sizes.push(parseFloat(getComputedStyle(text).fontSize) * svg.getScreenCTM().a);
  }
  // The box of slanted text says little about where its letters are.
  const level = texts.filter((text) => Math.abs(text.getCTM().b) < 1e-6);
  level.forEach((a, index) => {
    for (const b of level.slice(index + 1))
      if (overlap(box(a), box(b))) overlapping.push([a.textContent, b.textContent]);
  });
}

document.body.textContent = JSON.stringify({
  title: document.title,
  text: document.body.innerText,
  answers: document.querySelector("#answers").innerText,
  answersBottom: box(document.querySelector("#answers")).bottom,
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  scrolling: all(".scroll").filter((table) => table.scrollWidth > table.clientWidth).length,
  sections: all("body > section").map((section) => section.id),
  deadLinks: all("a").filter((link) => !document.querySelector(link.getAttribute("href"))).length,
  foreign: all("script, b, img, link, iframe").length - 1,
  slices: all("#slices svg").length,
  smallestText: Math.min(...sizes),
  clipped,
  overlapping,
});
