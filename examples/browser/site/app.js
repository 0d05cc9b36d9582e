// An ordinary script: the site itself needs to know nothing of MICE.
const note = document.getElementById('status');
note.textContent = 'The script was verified, and has run.';
note.className = 'ran';

const film = document.querySelector('video');
const button = document.querySelector('button');
button.disabled = false;
button.addEventListener('click', () => {
  if (film.duration) film.currentTime = film.duration * 0.75;
});
