// Runs a WebAuthn ceremony for the form with `data-passkey`, and posts the result.
const form = document.querySelector('form[data-passkey]');
const isNew = form?.dataset.passkey === 'create';
/** Well within the life of a challenge. */
const RENEW_MS = 240_000;
let running;

const bytes = (text) =>
  Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (each) => each.charCodeAt(0));
const text = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer)))
    .replace(/\+/g, '-')
    .replace(/\//g, '_')
    .replace(/=/g, '');
const decoded = (credentials) => credentials?.map((each) => ({ ...each, id: bytes(each.id) }));

async function options(signal) {
  const url = new URL(form.action);
  url.pathname += '/options';
  const response = await fetch(url, {
    method: 'POST',
    body: new URLSearchParams(new FormData(form)),
    signal,
  });
  if (!response.ok) return undefined;
  const given = await response.json();
  return {
    ...given,
    challenge: bytes(given.challenge),
    user: given.user && { ...given.user, id: bytes(given.user.id) },
    allowCredentials: decoded(given.allowCredentials),
    excludeCredentials: decoded(given.excludeCredentials),
  };
}

function send({ id, type, response }) {
  const parts = [
    'clientDataJSON',
    'attestationObject',
    'authenticatorData',
    'signature',
    'userHandle',
  ].filter((name) => response[name]);
  const encoded = Object.fromEntries(parts.map((name) => [name, text(response[name])]));
  const transports = response.getTransports?.();
  form.elements.credential.value = JSON.stringify({
    id,
    rawId: id,
    type,
    response: { ...encoded, transports },
  });
  form.submit();
}

/** A browser runs one ceremony at a time. False when the server would not begin one. */
async function ceremony(mediation) {
  running?.abort();
  const { signal } = (running = new AbortController());
  const publicKey = await options(signal);
  if (publicKey)
    send(await navigator.credentials[isNew ? 'create' : 'get']({ publicKey, signal, mediation }));
  return publicKey !== undefined;
}

/** Has the browser's autofill offer the passkeys. */
async function offer() {
  if (!document.querySelector('[autocomplete~=webauthn]')) return;
  if (!(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
  const waiting = ceremony('conditional');
  const mine = running;
  const timer = setTimeout(() => running === mine && offer(), RENEW_MS);
  await waiting.catch(() => undefined);
  clearTimeout(timer);
}

if (form && window.PublicKeyCredential) {
  for (const each of document.querySelectorAll('[data-without-passkeys]')) each.hidden = true;
  form.hidden = false;
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const failure = form.querySelector('[role=alert]');
    failure.hidden = true;
    try {
      // The server then shows the page again, with its reason.
      if (!(await ceremony(undefined))) form.submit();
    } catch (error) {
      if (error.name === 'AbortError') return;
      failure.hidden = false;
      await offer();
    }
  });
  await offer();
}
