// Requests to the service.

class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export async function request(path, options = {}) {
  let response;
  try {
    response = await fetch(`/api/${path}`, options);
  } catch {
    throw new Error("The service did not answer.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(problem.detail ?? `The service answered ${response.status}.`, response.status);
}

export const get = async (path, options) => (await request(path, options)).json();

export const post = (path, body = {}) =>
  get(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

export const runPath = (id) => `runs/${encodeURIComponent(id)}`;
export const isActive = (status) => ["starting", "running"].includes(status.state);
