// Sends the chosen files over tus, one after another, and then opens the session's form.

const drop = document.getElementById("drop");
const { study, csrf } = drop.dataset;
const element = (id) => document.getElementById(id);
const LITTER = /(^|\/)(\.|~\$|__MACOSX\/|Thumbs\.db$|desktop\.ini$)/i;
const RETRY_DELAYS_MS = [500, 2000, 5000, 10000, 20000, 30000, 60000, 60000, 60000];
let chosen = [];
let isSending = false;

// The path counts too, since two folders of a session may each hold a file of the same name.
async function sendFile({ path, file }, onProgress) {
  return new Promise((resolve, reject) => {
    const upload = new tus.Upload(file, {
      endpoint: `${location.origin}/uploads?study=${encodeURIComponent(study)}`,
      headers: { "X-CSRF-Token": csrf },
      chunkSize: 16 * 2 ** 20,
      retryDelays: RETRY_DELAYS_MS,
      fingerprint: async () => JSON.stringify([study, hash(path), file.size, file.lastModified]),
      onProgress,
      onError: reject,
      onSuccess: () => resolve({ path, upload: upload.url.split("/").pop() }),
    });
    upload.findPreviousUploads().then((earlier) => {
      if (earlier.length) upload.resumeFromPreviousUpload(earlier.at(-1));
      upload.start();
    }, reject);
  });
}

// FNV-1a. The browser keeps fingerprints, and a file's name may be a person's.
function hash(text) {
  let value = 0xcbf29ce484222325n;
  for (const byte of new TextEncoder().encode(text)) {
    value = BigInt.asUintN(64, (value ^ BigInt(byte)) * 0x100000001b3n);
  }
  return value.toString(16);
}

async function sendAll() {
  const totalBytes = chosen.reduce((sum, { file }) => sum + file.size, 0) || 1;
  const files = [];
  let doneBytes = 0;
  for (const entry of chosen) {
    element("activity").textContent = `Sending ${entry.path} (${files.length + 1} of ${chosen.length})`;
    const showProgress = (sent) => (element("progress").value = (doneBytes + sent) / totalBytes);
    files.push(await sendFile(entry, showProgress));
    doneBytes += entry.file.size;
  }
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": csrf };
  const response = await fetch(location.pathname, { method: "POST", headers, body: JSON.stringify({ files }) });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.detail);
  return reply.location;
}

function causeOf(error) {
  if (!("originalRequest" in error)) return error.message;
  try {
    return JSON.parse(error.originalResponse.getBody()).detail;
  } catch {
    return "The server cannot be reached. What has arrived is kept.";
  }
}

async function start(entries) {
  if (isSending) return;
  chosen = entries.filter(({ path }) => !LITTER.test(path));
  isSending = true;
  element("failed").hidden = true;
  element("sending").hidden = false;
  try {
    if (!chosen.length) throw new Error("There are no files in that. Choose the session's folder.");
    const next = await sendAll();
    isSending = false;
    location.assign(next);
  } catch (error) {
    isSending = false;
    element("cause").textContent = causeOf(error);
    element("failed").hidden = false;
    element("sending").hidden = true;
  }
}

async function filesUnder(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = entry.createReader();
  const files = [];
  // A folder is read in batches, until an empty one.
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    for (const child of batch) files.push(...(await filesUnder(child)));
  }
  return files;
}

for (const input of drop.querySelectorAll("input")) {
  input.addEventListener("change", () => {
    start([...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })));
  });
}
drop.addEventListener("dragover", (event) => {
  event.preventDefault();
  drop.classList.add("over");
});
drop.addEventListener("dragleave", () => drop.classList.remove("over"));
drop.addEventListener("drop", async (event) => {
  event.preventDefault();
  drop.classList.remove("over");
  const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  start((await Promise.all(entries.map(filesUnder))).flat());
});
element("resume").addEventListener("click", () => start(chosen));
window.addEventListener("beforeunload", (event) => isSending && event.preventDefault());
