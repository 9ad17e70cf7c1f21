// The page's own files, and what the service tells it before any request.

const POLL_MILLISECONDS = 2000;

export async function pageFile(path) {
  const response = await fetch(`workbench/${path}`);
  if (!response.ok) throw new Error(`${path} came with status ${response.status}`);
  return response;
}

export const readService = async () => (await pageFile("service.json")).json();

export async function untilCompiled() {
  do await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  while ((await readService().catch(() => ({}))).is_compiling);
}
