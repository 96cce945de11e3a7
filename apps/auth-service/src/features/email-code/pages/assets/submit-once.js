// A second click would make the browser drop the first answer, and with it the session that the code has bought.
const PAUSE_MS = 3000;

for (const form of document.forms) {
  let sentAt = -Infinity;
  form.addEventListener('submit', (event) => {
    if (event.timeStamp - sentAt < PAUSE_MS) event.preventDefault();
    else sentAt = event.timeStamp;
  });
  addEventListener('pageshow', () => (sentAt = -Infinity));
}
