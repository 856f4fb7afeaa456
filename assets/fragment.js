// A #fragment never reaches a server, and a browser forgets it on the way through a provider's pages.
if (location.hash !== "") {
  for (const input of document.querySelectorAll("input[name=fragment]")) {
    input.value = location.hash;
  }
}
