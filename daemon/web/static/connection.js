// The stream of messages from the daemon, which outlives any loss of it.

const SILENCE_MS = 6000, RETRY_MS = 1000;

export function connect(onNews, onConnected) {
  const source = new EventSource("api/events");
  let timer = setTimeout(retry, SILENCE_MS), isNew = true;

  function retry() {
    clearTimeout(timer);
    source.close();
    onConnected(false);
    setTimeout(() => connect(onNews, onConnected), RETRY_MS);
  }

  source.onerror = retry;
  source.onmessage = ({ data }) => {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENCE_MS);
    if (isNew) onConnected(true);
    isNew = false;
    onNews(JSON.parse(data));
  };
}

export async function request(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response.status === 204 ? null : response.json();
}

export const edit = (body) => request("api/edit", body);
