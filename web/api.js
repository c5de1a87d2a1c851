// Calls the controller's API, with the token of the page's own address.

export async function callApi(path, body) {
  const authorization = `Bearer ${new URLSearchParams(location.search).get("token")}`;
  const request = body ? { method: "POST", body: JSON.stringify(body) } : {};
  const response = await fetch(`/api/${path}`, { ...request, headers: { authorization, "content-type": "application/json" } });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
