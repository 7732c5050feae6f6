"use strict";
// The files that the user chooses. A scenario goes into the editor, and a file that it does not name is pointed out.
const IS_SCENARIO = /\.ya?ml$/i;

let loadingScenario = Promise.resolve();  // Start waits for it

// This is a hint before the start. The run itself warns of every upload that it did not read.
function isNamed(file, scenario) {
  const words = scenario.replace(/(^|\s)#.*/g, "").normalize();
  const name = file.name.normalize().replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  return new RegExp(`(^|[\\s"'/\\\\[,])${name}($|[\\s"'\\]},])`).test(words);
}

function unusedText(file) {
  if (IS_SCENARIO.test(file.name)) return `${file.name} will not be used: the scenario in the editor is what runs.`;
  return `${file.name} will not be used, since the scenario does not name it. For your own users, write ` +
    `"file: ${file.name}" under "users"; likewise for satellites and gateways.`;
}

function showUnusedFiles() {
  const unused = [...element("files").files].filter((file) => !isNamed(file, element("scenario").value));
  showParagraphs("unused", unused.map(unusedText), "alert");
}

async function loadScenario(file) {
  const editor = element("scenario");
  const isTyped = editor.value && element("example").selectedIndex < 0;
  const text = await file.text();
  if (isTyped && text !== editor.value && !confirm(`Replace the scenario in the editor with ${file.name}?`)) return;

  // It is no upload any more.
  const others = new DataTransfer();
  for (const other of element("files").files) {
    if (other !== file) others.items.add(other);
  }
  element("files").files = others.files;

  editor.value = text;
  editor.dispatchEvent(new Event("input"));
  element("loaded").textContent = `${file.name} is now in the editor.`;
}

async function takeFiles() {
  element("loaded").textContent = "";
  const scenario = [...element("files").files].find((file) => IS_SCENARIO.test(file.name));
  try {
    if (scenario) await loadScenario(scenario);
  } finally {
    showUnusedFiles();
  }
}
