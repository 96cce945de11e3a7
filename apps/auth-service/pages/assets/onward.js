const onward = document.getElementById('onward');
// A field named "submit" would hide the form's own method.
if (onward instanceof HTMLFormElement) HTMLFormElement.prototype.submit.call(onward);
else location.replace(onward.href);
